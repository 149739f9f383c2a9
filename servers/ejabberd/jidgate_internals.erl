%% All that mod_jidgate knows of ejabberd's private state. jidgate_compatibility checks at load that
%% what relied_on/0 lists is there.
-module(jidgate_internals).

-export([relied_on/0]).
-export([component_connections/1, send_to_component/2]).
-export([phase/1, divert/2, refuse_sasl/1, take_diverted/1, with_open_stream/2, while_reading/2]).
-export([resume_close/1, put_off_delivery/2, handle_client_packet/2, is_resumption/1]).
-export([was_resumed_elsewhere/1, never_rerouted/1, directed_presence/1]).
-export([mute/2, unmute/1, has_authenticated/2, is_invited/1, is_self_service/0]).
%% The socket of a muted stream.
-export([get_owner/1, get_transport/1, send_xml/2]).

-include("ejabberd_router.hrl").
-include("xmpp.hrl").

-define(WEBSOCKET_READ_MS, 10).
-define(CLOSE_PUT_OFF, jidgate_close_put_off).

-type session() :: xmpp_stream_in:state().

%% Functions, names inside a module, and names inside a module that older versions lack.
-spec relied_on() -> {[mfa()], [{module(), [atom()]}], [{module(), [atom()]}]}.
relied_on() ->
    {[{ejabberd_router, get_backend, 0},
      {ejabberd_router_mnesia, find_routes, 1},
      {ejabberd_c2s, handle_authenticated_packet, 2},
      {xmpp_socket, new, 3}],
     [{xmpp_stream_in, [socket, socket_monitor, stream_state, wait_for_bind, wait_for_sasl_request,
                        wait_for_sasl_response, established, disconnected]},
      {xmpp_stream_out, [socket]},
      {xmpp_socket, [get_owner, get_transport, send_xml]},
      {ejabberd_c2s, [pres_a, stop_reason]},
      {ejabberd_http_ws, [http_ws, activate, tcp_closed]},
      {ejabberd_service, [route, remote_server]},
      {ejabberd_s2s_in, [server_host, remote_server, auth_domains]},
      {mod_stream_mgmt, [mgmt_state, inactive, resumed, resume_session, carbon_copy]}],
     [{mod_s2s_bidi, [bidi_enabled, remote_server, s2s_receive_packet]},
      {mod_invites_register, [invite]},
      {xep0388, [sasl2_authenticate]}]}.

%% The processes of a component's connections, on any node.
-spec component_connections(binary()) -> [pid()].
component_connections(Domain) ->
    case (ejabberd_router:get_backend()):find_routes(Domain) of
        %% A route with a function of its own belongs to a host or a module.
        {ok, Routes} -> lists:usort([Pid || #route{pid = Pid, local_hint = Hint} <- Routes,
                                            is_pid(Pid), not is_tuple(Hint)]);
        {error, _} -> []
    end.

-spec send_to_component(pid(), xmpp_element()) -> ok.
send_to_component(Connection, Stanza) ->
    _ = ejabberd_cluster:send(Connection, {route, Stanza}),
    ok.

-spec phase(session()) -> authenticating | binding | other.
phase(#{stream_state := wait_for_sasl_request}) -> authenticating;
phase(#{stream_state := wait_for_sasl_response}) -> authenticating;
phase(#{stream_state := wait_for_bind}) -> binding;
phase(_) -> other.

%% From c2s_handle_recv: sends the iq being received to c2s_unauthenticated_packet instead, where
%% take_diverted/1 must put the stream back as it was.
-spec divert(session(), term()) -> session().
divert(#{stream_state := Phase} = State, Note) ->
    State#{stream_state => wait_for_sasl_request, jidgate_diverted => {Phase, Note}}.

%% The same for a SASL request, which ejabberd then answers with a failure.
-spec refuse_sasl(session()) -> session().
refuse_sasl(State) ->
    (divert(State, none))#{stream_state => wait_for_bind}.

-spec take_diverted(session()) -> {term(), session()} | none.
take_diverted(State) ->
    case maps:take(jidgate_diverted, State) of
        {{Phase, Note}, Rest} -> {Note, Rest#{stream_state => Phase}};
        error -> none
    end.

%% From a handle_recv hook: what the stream sends next goes nowhere. Its handle_send hook must then
%% call unmute/1.
-spec mute(session(), term()) -> session().
mute(#{socket := Socket} = State, Note) ->
    State#{socket => xmpp_socket:new(?MODULE, muted, []), jidgate_muted => {Socket, Note}}.

-spec unmute(session()) -> {term(), session()} | none.
unmute(#{jidgate_muted := {Socket, Note}} = State) ->
    {Note, maps:remove(jidgate_muted, State#{socket => Socket})};
unmute(_) ->
    none.

%% Any process but the stream's own, which would be given a parser.
-spec get_owner(muted) -> pid().
get_owner(muted) -> group_leader().

-spec get_transport(muted) -> muted.
get_transport(muted) -> muted.

-spec send_xml(muted, term()) -> ok.
send_xml(muted, _) -> ok.

%% From c2s_closed, where the stream counts as disconnected although its socket is still open.
-spec with_open_stream(session(), fun((session()) -> session())) -> session().
with_open_stream(State, Write) ->
    (Write(State#{stream_state => established}))#{stream_state => disconnected}.

%% A WebSocket's process keeps frames until the session asks for more, and drops them if the client
%% disconnects first. So it is asked on the session's behalf while that is busy.
-spec while_reading(session(), fun(() -> Result)) -> Result.
while_reading(State, Work) ->
    case lists:keyfind(http_ws, 1, tuple_to_list(maps:get(socket, State, {}))) of
        {http_ws, Reader, _} = Socket ->
            {ok, Timer} = timer:apply_interval(?WEBSOCKET_READ_MS, p1_fsm, send_all_state_event,
                                               [Reader, {activate, self()}]),
            try
                Work()
            after
                _ = timer:cancel(Timer),
                put_off_close(Socket, State)
            end;
        _ ->
            Work()
    end.

%% Frames go through the mailbox twice, raw and then parsed, so a close that waits behind them
%% would overtake them. It goes round twice too, by way of resume_close/1.
-spec put_off_close(tuple(), session()) -> ok.
put_off_close(Socket, #{socket_monitor := Monitor}) ->
    receive
        {tcp_closed, Socket} = Close ->
            demonitor(Monitor, [flush]),
            put(?CLOSE_PUT_OFF, true),
            self() ! {?MODULE, Close},
            ok
    after 0 ->
            ok
    end.

%% Says whether the message was a close that had been put off.
-spec resume_close(term()) -> boolean().
resume_close({?MODULE, Close}) ->
    self() ! Close,
    true;
resume_close(_) ->
    false.

%% What queued up during a hold would be written to a client that has gone. It goes behind the
%% session's stop instead, where ejabberd routes it anew. Stream management needs no such help,
%% and the original of a copy went to another session. Says whether the message was put off.
-spec put_off_delivery(session(), term()) -> boolean().
put_off_delivery(State, {route, Stanza} = Delivery)
  when is_record(Stanza, message); is_record(Stanza, iq) ->
    MustWait = (is_map_key(stop_reason, State) orelse get(?CLOSE_PUT_OFF) =:= true)
        andalso maps:get(mgmt_state, State, inactive) =:= inactive
        andalso not xmpp:get_meta(Stanza, carbon_copy, false)
        andalso not xmpp:get_meta(Stanza, sm_copy, false),
    _ = MustWait andalso (self() ! Delivery),
    MustWait;
put_off_delivery(_, _) ->
    false.

%% Does what the session would have done with a packet that a hook took away.
-spec handle_client_packet(session(), xmpp_element()) -> session().
handle_client_packet(State, Packet) ->
    ejabberd_c2s:handle_authenticated_packet(Packet, State).

-spec is_resumption(Call :: term()) -> boolean().
is_resumption({resume_session, _}) -> true;
is_resumption(_) -> false.

-spec was_resumed_elsewhere(session()) -> boolean().
was_resumed_elsewhere(#{mgmt_state := resumed}) -> true;
was_resumed_elsewhere(_) -> false.

%% When a session ends, stream management may route its unacknowledged messages anew, but no copies.
-spec never_rerouted(stanza()) -> stanza().
never_rerouted(Stanza) ->
    xmpp:put_meta(Stanza, carbon_copy, true).

%% Those outside the roster who have this session's presence.
-spec directed_presence(session()) -> [jid:ljid()].
directed_presence(#{pres_a := Addresses}) ->
    gb_sets:to_list(Addresses).

-spec has_authenticated(session(), Domain :: binary()) -> boolean().
has_authenticated(#{auth_domains := Domains}, Domain) ->
    sets:is_element(Domain, Domains);
has_authenticated(#{bidi_enabled := true, stream_state := established, remote_server := Peer}, Domain) ->
    Peer =:= Domain;
has_authenticated(_, _) ->
    false.

%% Whether the client has shown a valid token of mod_invites.
-spec is_invited(session()) -> boolean().
is_invited(State) ->
    is_map_key(invite, State).

%% From check_register_user, which is not told who makes the account. Users come by mod_register,
%% and the operator's tools do not.
-spec is_self_service() -> boolean().
is_self_service() ->
    {current_stacktrace, Frames} = process_info(self(), current_stacktrace),
    lists:keymember(mod_register, 1, Frames).
