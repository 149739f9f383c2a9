%% Judges what arrives from a peer server. The link waits for each verdict, which keeps the order.
-module(jidgate_s2s).

-export([hooks/0]).
-export([sent/3, received/3, received_on_outgoing/3, dialback/2, stanza/1, dispatch/1]).

-include("xmpp.hrl").
-include("jidgate.hrl").

-type state() :: ejabberd_s2s_in:state().
-type passing() :: {stanza() | drop, state()}.

%% A stanza for a service such as conference.example.com runs the hooks of the service's host.
-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{s2s_in_handle_send, ?MODULE, sent, 1},
     {s2s_in_unauthenticated_packet, ?MODULE, dialback, 1},
     {s2s_in_authenticated_packet, ?MODULE, dialback, 1},
     {s2s_in_handle_recv, ?MODULE, received, 1},
     {s2s_out_handle_recv, ?MODULE, received_on_outgoing, 1},
     %% Last, so that a held stanza has only its routing left.
     {s2s_receive_packet, ?MODULE, dispatch, 1000},
     {s2s_receive_packet, ?MODULE, stanza, 1}].

%% No hook sees a stream header. This one runs next, as the features go out, and by then ejabberd
%% has kept only the stringprep form of the peer's domain.
-spec sent(state(), xmpp_element() | xmlel(), term()) -> state().
sent(#{server := Local} = State, #stream_features{}, ok) ->
    Domains = [Remote || #{remote_server := Remote} <- [State]] ++ [Local],
    case judge(State, [{stream, Domain} || Domain <- Domains]) of
        pass ->
            State;
        {refuse, Findings, Verdict} ->
            Reason = case [Domain || {{_, Domain}, #verdict{action = <<"bounce">>}} <- Findings] of
                         [] -> 'internal-server-error';
                         [Local | _] -> 'host-unknown';
                         _ -> 'invalid-from'
                     end,
            #stanza_error{text = Text} = jidgate_bounce:stanza_error(Verdict),
            ejabberd_s2s_in:send(State, #stream_error{reason = Reason, text = Text})
    end;
sent(State, _, _) ->
    State.

%% A decoded dialback request has lost its raw domains.
-spec received(state(), xmlel(), xmpp_element() | {error, term()}) -> state().
received(State, #xmlel{attrs = Attributes}, Packet)
  when Packet#db_result.type =:= undefined; Packet#db_verify.type =:= undefined ->
    State#{jidgate_dialback => [{dialback, Domain}
                                || {Name, Domain} <- Attributes,
                                   Name =:= <<"from">> orelse Name =:= <<"to">>]};
received(State, Element, {error, Why}) ->
    jidgate_undecoded:from_peer(State, Element, Why);
received(State, _, _) ->
    State.

%% XEP-0288. What ejabberd can decode there comes to stanza/1, like any peer's stanza.
-spec received_on_outgoing(state(), xmlel(), xmpp_element() | {error, term()}) -> state().
received_on_outgoing(State, Element, {error, Why}) ->
    jidgate_undecoded:from_peer(State, Element, Why);
received_on_outgoing(State, _, _) ->
    State.

%% A dialback error (XEP-0220, section 2.4) leaves the link to the other domains that share it.
-spec dialback(state(), xmpp_element()) -> state() | {stop, state()}.
dialback(#{jidgate_dialback := Questions} = Noted, Request)
  when is_record(Request, db_result); is_record(Request, db_verify) ->
    State = maps:remove(jidgate_dialback, Noted),
    case judge(State, Questions) of
        pass ->
            State;
        {refuse, _, Verdict} ->
            Error = dialback_error(Request, jidgate_bounce:stanza_error(Verdict)),
            {stop, ejabberd_s2s_in:send(State, Error)}
    end;
dialback(State, _) ->
    State.

-spec stanza(passing()) -> passing() | {stop, passing()}.
stanza(Passing) ->
    filter(Passing, fun check/2).

-spec dispatch(passing()) -> passing() | {stop, passing()}.
dispatch(Passing) ->
    filter(Passing, fun jidgate_strangers:screen/2).

-spec filter(passing(), fun((#gate{}, stanza()) -> jidgate_judge:outcome() | taken)) ->
          passing() | {stop, passing()}.
filter({drop, _} = Passing, _) ->
    Passing;
filter({Stanza, State} = Passing, Check) ->
    Gate = jidgate_host:gate(ejabberd_router:host_of_route((xmpp:get_to(Stanza))#jid.lserver)),
    case Gate =/= none andalso Check(Gate, Stanza) of
        {refuse, _, _} = Refusal ->
            jidgate_bounce:to_remote(Gate, Stanza, Refusal),
            {stop, {drop, State}};
        taken ->
            {stop, {drop, State}};
        _ ->
            Passing
    end.

%% A decoded address keeps its raw parts, so encoding it gives the string that came.
-spec check(#gate{}, stanza()) -> jidgate_judge:outcome().
check(Gate, Stanza) ->
    From = xmpp:get_from(Stanza),
    Questions = case jidgate_judge:is_removal(Stanza) of
                    true -> [];
                    false -> [{from, jid:encode(From)}, {to, jid:encode(xmpp:get_to(Stanza))}
                              | jidgate_payload:questions(Stanza)]
                end,
    IsAnswerable = jidgate_judge:is_answerable(Stanza),
    {Outcome, Findings} = jidgate_judge:examine(Gate, Questions, IsAnswerable),
    %% ejabberd has checked that the peer authenticated this domain.
    jidgate_counts:peer(Gate, From#jid.lserver, Findings),
    Outcome.

-spec judge(state(), [jidgate_wire:question()]) -> jidgate_judge:outcome().
judge(#{server_host := Host}, Questions) ->
    case jidgate_host:gate(Host) of
        none -> pass;
        Gate -> jidgate_judge:judge(Gate#gate{lane = unauthenticated}, Questions, true)
    end.

-spec dialback_error(db_result() | db_verify(), stanza_error()) -> db_result() | db_verify().
dialback_error(#db_result{from = From, to = To}, Error) ->
    #db_result{from = To, to = From, type = error, sub_els = [Error]};
dialback_error(#db_verify{from = From, to = To, id = Id}, Error) ->
    #db_verify{from = To, to = From, id = Id, type = error, sub_els = [Error]}.
