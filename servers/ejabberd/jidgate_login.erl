%% Judges what a client does before it has a session: registering, and binding a resource.
-module(jidgate_login).

-export([hooks/0, check_bind/2]).
-export([unauthenticated/2]).

-include_lib("p1_xmpp/include/xmpp.hrl").
-include("jidgate.hrl").

-type state() :: ejabberd_c2s:state().

-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{c2s_unauthenticated_packet, ?MODULE, unauthenticated, 1}].

%% Binding has no hook, so a refused request is diverted to unauthenticated/2.
-spec check_bind(state(), xmlel()) -> state().
check_bind(#{lserver := Host} = State, Element) ->
    Resources = case jidgate_internals:phase(State) of
                    binding -> resources(Element, ?NS_BIND, <<"bind">>);
                    authenticating -> resources(Element, ?NS_AUTH, <<"query">>);
                    other -> []
                end,
    case jidgate_host:gate(Host) of
        #gate{} = Gate when Resources =/= [] ->
            case jidgate_judge:judge(Gate, [{bind, Resource} || Resource <- Resources], true) of
                pass -> State;
                Refusal -> jidgate_internals:divert(State, Refusal)
            end;
        _ ->
            State
    end.

-spec unauthenticated(state(), xmpp_element()) -> state() | {stop, state()}.
unauthenticated(#{jidgate_admitted := true} = State, _) ->
    State;
unauthenticated(State, #iq{} = Iq) ->
    case jidgate_internals:take_diverted(State) of
        {Refusal, Restored} -> {stop, jidgate_bounce:to_client(Restored, Iq, Refusal)};
        none -> check_registration(State, Iq)
    end;
unauthenticated(State, _) ->
    State.

%% The other handlers of the hook run inside this one, while the name is reserved.
-spec check_registration(state(), iq()) -> state() | {stop, state()}.
check_registration(#{lserver := Host, ip := {Address, _}} = State, Iq) ->
    Register = fun() ->
                       ejabberd_hooks:run_fold(c2s_unauthenticated_packet, Host,
                                               State#{jidgate_admitted => true}, [Iq])
               end,
    %% Nobody has checked this `from', which could make a new name pass for the sender's own.
    case jidgate_register:guard(Host, Iq#iq{from = undefined}, Address, Register) of
        unrelated -> State;
        {done, Next} -> {stop, maps:remove(jidgate_admitted, Next)};
        Refusal -> {stop, jidgate_bounce:to_client(State, Iq, Refusal)}
    end.

%% Both RFC 6120 and the older XEP-0078 put it in a <resource>.
-spec resources(xmlel(), binary(), binary()) -> [binary()].
resources(Iq, Namespace, Name) ->
    Steps = [{child, Namespace, Name, none}, {child, Namespace, <<"resource">>, none}],
    jidgate_payload:select(Iq, Steps, text).
