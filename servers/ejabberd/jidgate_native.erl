%% What the module does if the native library is loaded: it judges in process, by each host's policy.
-module(jidgate_native).

-export([reading/0, hooks/0, start/1, stop/0, set_policy/2, forget_policy/1, has_policy/1, judge/2]).
-export([session_opened/1, register/3]).

-include("xmpp.hrl").
-include("ejabberd_commands.hrl").
-include("jidgate.hrl").

-spec reading() -> widen | rfc7622 | none.
reading() ->
    persistent_term:get(jidgate_reading, none).

-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{c2s_session_opened, ?MODULE, session_opened, 1} || reading() =/= none].

%% The saved policy serves a server that starts while the component is down.
-spec start(#gate{}) -> ok.
start(#gate{host = Host, policy_key = Key}) ->
    case reading() =/= none andalso file:read_file(policy_file(Host)) of
        false ->
            ok;
        Saved ->
            IsLoaded = element(1, Saved) =:= ok andalso jidgate_nif:load_policy(element(2, Saved), Host) =:= <<>>,
            persistent_term:put(Key, IsLoaded),
            route_register_command(?MODULE)
    end.

%% Once no host has the module.
-spec stop() -> ok.
stop() ->
    _ = reading() =/= none andalso route_register_command(ejabberd_admin),
    ok.

-spec set_policy(#gate{}, binary()) -> ok.
set_policy(#gate{host = Host, policy_key = Key} = Gate, Json) ->
    case jidgate_nif:load_policy(Json, Host) of
        <<>> ->
            persistent_term:put(Key, true),
            save(policy_file(Host), Json);
        Cause ->
            logger:warning("The native library cannot read the policy of ~ts, so the component is "
                           "asked. Run `jidgate setup` again: ~ts", [Host, Cause]),
            forget_policy(Gate)
    end.

-spec forget_policy(#gate{}) -> ok.
forget_policy(#gate{host = Host, policy_key = Key} = Gate) ->
    _ = has_policy(Gate) andalso file:delete(policy_file(Host)),
    persistent_term:put(Key, false).

-spec has_policy(#gate{}) -> boolean().
has_policy(#gate{policy_key = Key}) ->
    persistent_term:get(Key, false).

%% What the component would have answered.
-spec judge(binary(), jidgate_wire:question()) -> jidgate_wire:answer().
judge(Host, {Slot, Text}) ->
    case jidgate_nif:judge(Text, slot_name(Slot), Host) of
        none ->
            pass;
        [Action, Rule, Part, Type, Condition, StandIn, Advice, Reason | Uri] ->
            #verdict{action = Action, rule = Rule, part = Part, type = Type, condition = Condition,
                     stand_in = StandIn, advice = Advice, text = Reason, uri = iolist_to_binary(Uri)}
    end.

-spec slot_name(atom()) -> binary().
slot_name(to) -> <<"to">>;
slot_name(Slot) -> atom_to_binary(Slot).

%% ejabberd gives a client its resource back as it was asked for, not as it is bound. With `widen`
%% that stays so wherever it was so before.
-spec session_opened(ejabberd_c2s:state()) -> ejabberd_c2s:state().
session_opened(#{jid := #jid{resource = Asked, lresource = Bound} = Address} = State) ->
    case reading() =:= rfc7622 orelse stringprep:resourceprep(Asked) =:= error of
        true -> State#{resource => Bound, jid => Address#jid{resource = Bound}};
        false -> State
    end.

%% The command `register', on an ejabberd that has no hook for new accounts.
-spec register(binary(), binary(), binary()) -> term().
register(Name, Host, Password) ->
    case jidgate_register:check(true, Name, Host, Password) of
        true -> ejabberd_admin:register(Name, Host, Password);
        false -> {error, cannot_register, 10001, "Not allowed: the name is malformed. The log says why"}
    end.

-spec route_register_command(module()) -> ok.
route_register_command(Module) ->
    case jidgate_compatibility:has_hook(check_register_user) of
        true ->
            ok;
        false ->
            #ejabberd_commands{definer = Definer} = Command = ejabberd_commands:get_command_definition(register),
            ejabberd_commands:unregister_commands([Command]),
            ejabberd_commands:register_commands(Definer, [Command#ejabberd_commands{module = Module}])
    end.

-spec policy_file(binary()) -> file:filename_all().
policy_file(Host) ->
    Name = <<"jidgate-policy-", (uri_string:quote(Host))/binary, ".json">>,
    filename:join(mnesia:system_info(directory), Name).

-spec save(file:filename_all(), binary()) -> ok.
save(Path, Json) ->
    Draft = iolist_to_binary([Path, $~]),
    Steps = [fun() -> file:write_file(Draft, <<>>) end,
             fun() -> file:change_mode(Draft, 8#600) end,
             fun() -> file:write_file(Draft, Json) end,
             fun() -> file:rename(Draft, Path) end],
    case lists:foldl(fun(Step, ok) -> Step(); (_, Error) -> Error end, ok, Steps) of
        ok ->
            ok;
        {error, Why} ->
            _ = file:delete(Path),
            logger:warning("Cannot save ~ts, so after a restart nothing is judged until jidgate "
                           "answers: ~ts", [Path, file:format_error(Why)])
    end.
