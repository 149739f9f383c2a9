%% Judges the stanzas of a bound client, on every transport.
%%
%% Three hooks see each stanza, and pass a note along in the process dictionary: received/3 has
%% the raw element, authenticated/2 decides, and sending/1 can drop. Stream management counts a
%% stanza between the last two, and is kept from counting one that is held, so an ack never runs
%% ahead. Whatever could overtake a held stanza or end the session releases it first.
-module(jidgate_c2s).

-export([hooks/0]).
-export([received/3, authenticated/2, sending/1, info/2, call/3, closed/2, terminated/2]).

-include("xmpp.hrl").
-include("jidgate.hrl").

-define(NOTE, jidgate_note).
-define(OWN_ADDRESS, jidgate_own_address).

-type state() :: ejabberd_c2s:state().

-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{c2s_handle_info, ?MODULE, info, 1},
     {c2s_handle_call, ?MODULE, call, 1},
     {c2s_closed, ?MODULE, closed, 1},
     {c2s_terminated, ?MODULE, terminated, 1},
     {user_send_packet, ?MODULE, sending, 1},
     {c2s_authenticated_packet, ?MODULE, authenticated, 1},
     {c2s_handle_recv, ?MODULE, received, 1}].

-spec received(state(), xmlel(), xmpp_element() | {error, term()}) -> state().
received(#{jid := _} = State, Element, Packet) when ?is_stanza(Packet) ->
    case is_record(Packet, message) andalso not jidgate_payload:may_have_any(Packet)
        andalso passes_at_once(gate(State), State, Element) of
        true -> put(?NOTE, {fate, pass});
        false -> put(?NOTE, {raw, Element})
    end,
    State;
received(State, Element, #iq{type = set}) ->
    jidgate_login:check_bind(State, Element);
%% The record is newer than the oldest ejabberd.
received(State, Element, Packet) when element(1, Packet) =:= sasl2_authenticate ->
    jidgate_login:check_tag(release(State), Element);
%% Some clients ask for an ack after each stanza, which must not cost a round trip each.
received(State, _, Packet) when is_record(Packet, sm_r); is_record(Packet, sm_a) ->
    State;
received(State, Element, {error, Why}) ->
    jidgate_undecoded:from_client(release(State), Element, Why);
received(State, _, _) ->
    release(State).

-spec authenticated(state(), xmpp_element()) -> state() | {stop, state()}.
authenticated(State, Packet) when ?is_stanza(Packet) ->
    case get(?NOTE) of
        {raw, Element} -> decide(gate(State), make_room(State), Element, Packet);
        _ -> State
    end;
authenticated(State, Packet) ->
    Next = make_room(State),
    case jidgate_hold:is_holding() andalso jidgate_hold:add(gate(State), Packet, []) of
        true -> {stop, Next};
        false -> Next
    end.

-spec sending({stanza() | drop, state()}) -> {stanza() | drop, state()} | {stop, {drop, state()}}.
sending({Stanza, State} = Unchanged) ->
    case erase(?NOTE) of
        {fate, drop} ->
            {stop, {drop, State}};
        {fate, {refuse, _, _} = Refusal} when Stanza =/= drop ->
            {stop, {drop, jidgate_bounce:to_client(State, Stanza, Refusal)}};
        {fate, pass} when is_record(Stanza, message) ->
            jidgate_acquaintances:note(Stanza),
            Unchanged;
        {fate, pass} when Stanza =/= drop ->
            jidgate_acquaintances:note(Stanza),
            check_registration(Stanza, State);
        _ ->
            Unchanged
    end.

-spec info(state(), term()) -> state() | {stop, state()}.
info(State, Message) ->
    IsPutOff = jidgate_internals:resume_close(Message)
        orelse jidgate_internals:put_off_delivery(State, Message),
    case {jidgate_hold:is_marker(Message), IsPutOff} of
        {true, _} -> {stop, release_if(jidgate_hold:is_due(Message), State)};
        {_, true} -> {stop, State};
        _ -> State
    end.

%% The call may be from a stream that resumes this session, and takes over its count of stanzas.
-spec call(state(), term(), term()) -> state().
call(State, Request, _From) ->
    release_if(jidgate_internals:is_resumption(Request), State).

%% After its closing tag a client still reads (RFC 6120, section 4.4), so it gets its bounces.
-spec closed(state(), term()) -> state().
closed(State, {stream, reset}) -> jidgate_internals:with_open_stream(State, fun release/1);
closed(State, _) -> release(State).

-spec terminated(state(), term()) -> state().
terminated(State, _Reason) ->
    release(State).

%% Most of all traffic is messages between valid addresses, so these skip the general path.
-spec passes_at_once(#gate{} | none, state(), xmlel()) -> boolean().
passes_at_once(none, _, _) ->
    false;
passes_at_once(Gate, #{jid := Own} = State, #xmlel{attrs = Attributes}) ->
    FromSource = case own(Own) of
                     {_, true} -> shortcut;
                     {From, false} -> jidgate_judge:passes_by(Gate, {from, From})
                 end,
    ToSource = case FromSource =/= false andalso lists:keyfind(<<"to">>, 1, Attributes) of
                   {_, To} -> jidgate_judge:passes_by(Gate, {to, To});
                   false -> false
               end,
    case ToSource =:= false orelse jidgate_hold:is_holding()
        orelse jidgate_internals:was_resumed_elsewhere(State) of
        true ->
            false;
        false ->
            jidgate_counts:verdict(Gate, from, FromSource, pass),
            jidgate_counts:verdict(Gate, to, ToSource, pass),
            true
    end.

-spec decide(#gate{} | none, state(), xmlel(), stanza()) -> state() | {stop, state()}.
decide(none, State, _, _) ->
    State;
decide(Gate, State, Element, Stanza) ->
    case jidgate_internals:was_resumed_elsewhere(State) of
        %% The client was told that this stanza did not arrive, and sends it again.
        true ->
            note(drop),
            {stop, State};
        false ->
            Findings = jidgate_judge:findings(Gate, questions(Element, Stanza)),
            MustWait = jidgate_hold:is_holding() orelse not jidgate_judge:is_settled(Findings),
            case MustWait andalso jidgate_hold:add(Gate, Stanza, Findings) of
                true ->
                    note(drop),
                    {stop, State};
                false when MustWait ->
                    [Complete] = jidgate_judge:complete(Gate, [Findings]),
                    note(outcome(Gate, Stanza, Complete)),
                    State;
                false ->
                    note(outcome(Gate, Stanza, Findings)),
                    State
            end
    end.

-spec questions(xmlel(), stanza()) -> [jidgate_wire:question()].
questions(Element, Stanza) ->
    case jidgate_judge:is_removal(Stanza) of
        true ->
            [];
        false ->
            own_address(Stanza)
                ++ [{to, To} || {<<"to">>, To} <- Element#xmlel.attrs]
                ++ jidgate_payload:questions(Stanza, Element)
    end.

%% Whatever its own address, a client can log in, fetch its data and remove itself.
-spec own_address(stanza()) -> [jidgate_wire:question()].
own_address(#iq{from = #jid{luser = Own, lserver = Host},
                to = #jid{luser = User, lserver = Host, lresource = <<>>}})
  when User =:= Own; User =:= <<>> ->
    [];
own_address(Stanza) ->
    {Text, _} = own(xmpp:get_from(Stanza)),
    [{from, Text}].

%% The session's address as text, and whether that is plain, worked out once.
-spec own(jid()) -> {binary(), boolean()}.
own(Own) ->
    case get(?OWN_ADDRESS) of
        {Own, Known} ->
            Known;
        _ ->
            Text = binary:copy(jid:encode(Own)),
            put(?OWN_ADDRESS, {Own, {Text, jidgate_plain:is_address(Text)}}),
            own(Own)
    end.

-spec check_registration(stanza(), state()) -> {stanza(), state()} | {stop, {drop, state()}}.
check_registration(Stanza, State) ->
    case jidgate_register:route(Stanza) of
        unrelated -> {Stanza, State};
        routed -> {stop, {drop, State}};
        Refusal -> {stop, {drop, jidgate_bounce:to_client(State, Stanza, Refusal)}}
    end.

-spec make_room(state()) -> state().
make_room(State) ->
    release_if(jidgate_hold:is_full(), State).

-spec release_if(boolean(), state()) -> state().
release_if(true, State) -> release(State);
release_if(false, State) -> State.

-spec release(state()) -> state().
release(State) ->
    Replay = fun(Gate, Packet, Findings, Next) ->
                     replay(Next, Packet, outcome(Gate, Packet, Findings))
             end,
    Release = fun() -> jidgate_hold:release(Replay, State) end,
    case jidgate_hold:is_holding() of
        true -> jidgate_internals:while_reading(State, Release);
        false -> State
    end.

-spec replay(state(), xmpp_element(), jidgate_judge:outcome()) -> state().
replay(State, Packet, Outcome) ->
    note(Outcome),
    Next = jidgate_internals:handle_client_packet(State, Packet),
    erase(?NOTE),
    Next.

-spec outcome(#gate{}, xmpp_element(), jidgate_judge:findings()) -> jidgate_judge:outcome().
outcome(_, _, []) ->
    pass;
outcome(Gate, Stanza, Findings) ->
    jidgate_judge:outcome(Gate, Findings, jidgate_judge:is_answerable(Stanza)).

-spec gate(state()) -> #gate{} | none.
gate(#{lserver := Host}) ->
    jidgate_host:gate(Host).

-spec note(jidgate_judge:outcome() | drop) -> ok.
note(Fate) ->
    put(?NOTE, {fate, Fate}),
    ok.
