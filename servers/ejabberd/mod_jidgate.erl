%% Enforces the XMPP address format (RFC 7622) by asking the jidgate component.
%%
%% This module only starts and stops the others. No hook runs its code, because
%% `ejabberdctl restart_module' kills every process that does.
-module(mod_jidgate).
-behaviour(gen_mod).

-export([start/2, stop/1, reload/3, depends/2, mod_options/1, mod_opt_type/1, mod_doc/0]).
-export([mod_status/0]).

-include("jidgate.hrl").

-type hook() :: {Name :: atom(), module(), Function :: atom(), Priority :: integer()}.
-export_type([hook/0]).

-spec start(binary(), gen_mod:opts()) -> ok | {error, term()}.
start(Host, _Options) ->
    case jidgate_compatibility:check([Name || {Name, _, _, _} <- host_hooks() ++ global_hooks()]) of
        ok -> start_gate(Host);
        {error, _} = Error -> Error
    end.

-spec stop(binary()) -> ok.
stop(Host) ->
    case jidgate_host:gate(Host) of
        none -> ok;
        Gate -> jidgate_drain:close(Gate)
    end,
    delete_hooks(Host, host_hooks()),
    case gen_mod:is_loaded_elsewhere(Host, ?MODULE) of
        true -> ok;
        false ->
            delete_hooks(global, global_hooks()),
            jidgate_native:stop()
    end,
    jidgate_host:stop(Host),
    jidgate_queries:follow_gates(),
    jidgate_cache:set_welcome(Host, #welcome{}).

-spec reload(binary(), gen_mod:opts(), gen_mod:opts()) -> ok.
reload(Host, _New, _Old) ->
    Gate = jidgate_host:reconfigure(Host),
    jidgate_queries:follow_gates(),
    jidgate_link:greet(Gate).

-spec depends(binary(), gen_mod:opts()) -> [].
depends(_Host, _Options) ->
    [].

-spec mod_options(binary()) -> [atom() | {atom(), term()}].
mod_options(_Host) ->
    [component,
     {fail_closed, false},
     {timeout, timer:seconds(3)},
     {cache_size, 10000},
     {rescan, timer:seconds(300)},
     {unspelt_peers, []}].

-spec mod_opt_type(atom()) -> econf:validator().
mod_opt_type(component) -> econf:domain();
mod_opt_type(fail_closed) -> econf:bool();
mod_opt_type(timeout) -> duration();
mod_opt_type(cache_size) -> econf:non_neg_int();
mod_opt_type(rescan) -> duration();
mod_opt_type(unspelt_peers) -> econf:list(econf:and_then(econf:binary(), fun jid:nameprep/1)).

%% For the list of modules in the web admin.
-spec mod_status() -> string().
mod_status() ->
    Lines = [[Host, ": ", jidgate_cache:status(Gate)] || #gate{host = Host} = Gate <- jidgate_host:gates()],
    binary_to_list(iolist_to_binary(lists:join("; ", Lines))).

-spec mod_doc() -> #{desc := binary(), opts := [{atom(), #{value := binary(), desc := binary()}}]}.
mod_doc() ->
    #{desc => <<"Enforces the XMPP address format (RFC 7622) by asking the jidgate component.">>,
      opts => [{Name, #{value => Value, desc => Description}}
               || {Name, Value, Description} <- option_docs()]}.

-spec option_docs() -> [{atom(), binary(), binary()}].
option_docs() ->
    [{component, <<"Domain">>, <<"The component's domain. Required.">>},
     {fail_closed, <<"true | false">>,
      <<"Refuse stanzas that lack a verdict while the component is out. The default is 'false'.">>},
     {timeout, <<"timeout()">>, <<"How long an answer may take. The default is 3 seconds.">>},
     {cache_size, <<"Number">>, <<"How many verdicts to keep. The default is 10000.">>},
     {rescan, <<"timeout()">>,
      <<"The time between listings of accounts. The default is 300 seconds.">>},
     {unspelt_peers, <<"[Domain, ...]">>,
      <<"With the native library, the peers that get every resourcepart unchanged.">>}].

-spec start_gate(binary()) -> ok | {error, term()}.
start_gate(Host) ->
    case jidgate_host:start(Host) of
        {ok, _} ->
            Gate = jidgate_host:gate(Host),
            jidgate_native:start(Gate),
            jidgate_queries:follow_gates(),
            add_hooks(global, global_hooks()),
            add_hooks(Host, host_hooks()),
            jidgate_link:greet(Gate);
        {error, _} = Error ->
            Error
    end.

-spec global_hooks() -> [hook()].
global_hooks() ->
    jidgate_components:hooks() ++ jidgate_drain:hooks() ++ jidgate_routing:hooks().

%% A hook that leaves work for another is listed after it, so it is added later and deleted sooner.
-spec host_hooks() -> [hook()].
host_hooks() ->
    jidgate_accounts:hooks() ++ jidgate_acquaintances:hooks() ++ jidgate_register:hooks()
        ++ jidgate_substitute:hooks() ++ jidgate_login:hooks() ++ jidgate_c2s:hooks()
        ++ jidgate_s2s:hooks() ++ jidgate_spelling:hooks() ++ jidgate_native:hooks().

-spec add_hooks(binary() | global, [hook()]) -> ok.
add_hooks(Scope, Hooks) ->
    lists:foreach(fun({Name, Module, Function, Priority}) ->
                          ejabberd_hooks:add(Name, Scope, Module, Function, Priority)
                  end, Hooks).

-spec delete_hooks(binary() | global, [hook()]) -> ok.
delete_hooks(Scope, Hooks) ->
    lists:foreach(fun({Name, Module, Function, Priority}) ->
                          ejabberd_hooks:delete(Name, Scope, Module, Function, Priority)
                  end, lists:reverse(Hooks)).

%% Milliseconds, from seconds that may have a fraction or from ejabberd's own "5 minutes".
-spec duration() -> econf:validator().
duration() ->
    fun(Seconds) when is_number(Seconds), Seconds > 0 -> ceil(Seconds * 1000);
       (Other) -> (econf:timeout(millisecond))(Other)
    end.
