%% Judges what a client does before it has a session: registering, and binding a resource.
-module(jidgate_login).

-export([hooks/0, check_bind/2, check_tag/2]).
-export([unauthenticated/2]).

-include("xmpp.hrl").
-include("jidgate.hrl").

-define(NS_BIND_2, <<"urn:xmpp:bind:0">>).

-type state() :: ejabberd_c2s:state().

-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{c2s_unauthenticated_packet, ?MODULE, unauthenticated, 1}].

%% A refused request is diverted to unauthenticated/2. The hook c2s_handle_bind, where there is
%% one, gets the resource only after stringprep.
-spec check_bind(state(), xmlel()) -> state().
check_bind(State, Element) ->
    Outcome = case jidgate_internals:phase(State) of
                  binding -> judge(State, routing, resources(Element, ?NS_BIND, <<"bind">>));
                  authenticating -> judge(State, unauthenticated, resources(Element, ?NS_AUTH, <<"query">>));
                  other -> pass
              end,
    case Outcome of
        pass -> State;
        Refusal -> jidgate_internals:divert(State, Refusal)
    end.

%% Bind 2 (XEP-0386) is refused before authentication: after it, ejabberd gives the client no reason.
-spec check_tag(state(), xmlel()) -> state().
check_tag(#{lserver := Host} = State, Element) ->
    Steps = [{child, ?NS_BIND_2, Name, []} || Name <- [<<"bind">>, <<"tag">>]],
    case jidgate_internals:phase(State) =:= authenticating
        andalso judge(State, unauthenticated, jidgate_payload:select(Element, Steps, text)) of
        {refuse, _, Verdict} ->
            Fail = fun(Diverted) ->
                           {none, Restored} = jidgate_internals:take_diverted(Diverted),
                           xmpp_stream_in:send(Restored, jidgate_bounce:sasl2_failure(Verdict))
                   end,
            case jidgate_substitute:answer(jidgate_host:gate(Host), State, Fail) of
                {ok, Muted} -> jidgate_internals:refuse_sasl(Muted);
                stopping -> State
            end;
        _ ->
            State
    end.

-spec judge(state(), routing | unauthenticated, [binary()]) -> jidgate_judge:outcome().
judge(#{lserver := Host}, Lane, Resources) ->
    case jidgate_host:gate(Host) of
        #gate{} = Gate -> jidgate_judge:judge(Gate#gate{lane = Lane}, [{bind, Text} || Text <- Resources], true);
        none -> pass
    end.

-spec unauthenticated(state(), xmpp_element()) -> state() | {stop, state()}.
unauthenticated(#{jidgate_admitted := true} = State, _) ->
    State;
unauthenticated(State, #iq{} = Iq) ->
    case jidgate_internals:take_diverted(State) of
        {Refusal, Restored} -> {stop, refuse(Restored, Iq, Refusal)};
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
    Client = #{address => Address, is_invited => jidgate_internals:is_invited(State)},
    case jidgate_register:guard(Host, Iq#iq{from = undefined}, Client, Register) of
        unrelated -> State;
        {done, Next} -> {stop, maps:remove(jidgate_admitted, Next)};
        Refusal -> {stop, refuse(State, Iq, Refusal)}
    end.

%% Before there is a session, ejabberd answers from the host whatever `to' says.
-spec refuse(state(), iq(), jidgate_judge:refusal()) -> state().
refuse(State, Iq, Refusal) ->
    jidgate_bounce:to_client(State, Iq#iq{to = undefined}, Refusal).

%% Both RFC 6120 and the older XEP-0078 put it in a <resource>.
-spec resources(xmlel(), binary(), binary()) -> [binary()].
resources(Iq, Namespace, Name) ->
    Steps = [{child, Namespace, Name, []}, {child, Namespace, <<"resource">>, []}],
    jidgate_payload:select(Iq, Steps, text).
