%% One host's talk with the component: questions, hellos and outages.
%%
%% Requests go straight to a connection's process, never through the router, which would hand
%% them to s2s while the component is down. With several instances connected, a request that one
%% leaves unanswered goes to another, and only the loss of the last is an outage.
%%
%% Each kind of question has a lane with only so many requests open, so that a flood of one kind
%% delays no other. A timeout starts when its request is sent, so a long queue is no outage.
-module(jidgate_link).
-behaviour(gen_server).

-export([ask/2, greet/1, deliver/2]).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2]).

-include("xmpp.hrl").
-include("jidgate.hrl").

-define(ID_PREFIX, "jidgate-").
-define(TICK_MS, 1000).
-define(QUIET_TICKS, 10).

-define(WINDOWS, #{routing => 64, unauthenticated => 2, stranger => 256}).

-type lane() :: routing | unauthenticated | stranger.
-type ask() :: {ask, lane(), gen_server:from(), [jidgate_wire:question(), ...]}.
-type request_kind() :: hello | jidgate_handover:progress() | ask().
%% A connection is `foreign' if its instance does not serve this host.
-type status() :: new | up | down | foreign.
-type cause() :: silence | refusal | foreign.
-type failure() :: {cause(), Explanation :: binary()}.

-record(request, {kind :: request_kind(),
                  connection :: pid(),
                  timer :: reference(),
                  sent :: integer()}).

-record(state, {host :: binary(),
                connections = #{} :: #{pid() => status()},
                open = #{} :: #{Id :: binary() => #request{}},
                lanes = #{} :: #{lane() => {Open :: non_neg_integer(), queue:queue(ask())}},
                is_unserved = false :: boolean(),
                quiet_ticks = 0 :: non_neg_integer(),
                logged = nothing :: nothing | cause() | {service, Mode :: binary()}}).

%% Waits for one answer to each question, which is `unknown' in an outage.
-spec ask(#gate{}, [jidgate_wire:question()]) -> [jidgate_wire:answer() | unknown].
ask(#gate{link = Link} = Gate, Questions) ->
    Lane = case Questions of
               [{stranger, _}] -> stranger;
               _ -> Gate#gate.lane
           end,
    lists:flatmap(fun(Batch) ->
                          try gen_server:call(Link, {ask, Lane, Batch}, infinity)
                          catch exit:_ -> unanswered(Batch)
                          end
                  end, jidgate_wire:batches(Questions)).

-spec greet(#gate{}) -> ok.
greet(#gate{link = Link}) ->
    gen_server:cast(Link, greet).

%% Called by the process of the component's connection. Says whether the iq was meant for us.
-spec deliver(#gate{}, iq()) -> boolean().
deliver(#gate{link = Link}, #iq{id = <<?ID_PREFIX, _/binary>>, type = Type} = Reply)
  when Type =:= result; Type =:= error ->
    gen_server:cast(Link, {reply, self(), Reply}),
    true;
deliver(Gate, #iq{type = set, sub_els = Payload} = Request) ->
    case jidgate_wire:changed(Payload) of
        {ok, Test} ->
            Connection = self(),
            jidgate_internals:send_to_component(Connection, xmpp:make_iq_result(Request)),
            _ = case Test of
                    <<>> -> greet(Gate);
                    _ -> spawn(fun() -> test(Gate, Connection, Test) end)
                end,
            true;
        error ->
            false
    end;
deliver(_, _) ->
    false.

%% For `jidgate doctor': a bad address that nothing has seen yet goes the way of any other.
-spec test(#gate{}, pid(), Number :: binary()) -> ok.
test(#gate{host = Host, link = Link} = Shared, Connection, Number) ->
    Gate = Shared#gate{lane = unauthenticated},
    Digits = integer_to_binary(rand:uniform(1 bsl 64)),
    Findings = jidgate_judge:findings(Gate, [{test, <<16#265A/utf8, Digits/binary, $@, Host/binary>>}]),
    Action = case jidgate_judge:complete(Gate, [Findings]) of
                 [[]] -> <<"pass">>;
                 [[{_, unknown}]] -> <<"none">>;
                 [[{_, Verdict}]] -> Verdict#verdict.action
             end,
    gen_server:cast(Link, {report, Connection, {tested, Number, Action}}).

-spec init(binary()) -> {ok, #state{}}.
init(Host) ->
    erlang:send_after(?TICK_MS, self(), tick),
    {ok, find_connections(#state{host = Host})}.

-spec handle_call({ask, lane(), [jidgate_wire:question(), ...]}, gen_server:from(), #state{}) ->
          {noreply, #state{}}.
handle_call({ask, Lane, Questions}, Caller, State) ->
    {noreply, send_due(enqueue({ask, Lane, Caller, Questions}, fun queue:in/2, State))}.

-spec handle_cast(greet | {report, pid(), jidgate_counts:count()} | {reply, pid(), iq()}, #state{}) ->
          {noreply, #state{}}.
handle_cast(greet, State) ->
    {noreply, say_hello(find_connections(State))};
handle_cast({report, Connection, Report}, State) ->
    {noreply, say_hello(#{Connection => [Report]}, find_connections(State))};
handle_cast({reply, Connection, #iq{id = Id} = Reply}, #state{open = Open} = State) ->
    case Open of
        #{Id := #request{connection = Connection} = Request} ->
            case take_reply(Request, Reply, State) of
                {ok, Next} -> {noreply, send_due(close(Id, Next))};
                {error, Failure} -> {noreply, fail_request(Id, Failure, State)}
            end;
        _ ->
            {noreply, State}
    end.

-spec handle_info(term(), #state{}) -> {noreply, #state{}}.
handle_info(tick, State) ->
    erlang:send_after(?TICK_MS, self(), tick),
    {noreply, tick(log_outage({silence, <<"it is not connected">>}, find_connections(State)))};
handle_info({timeout, _, Id}, #state{open = Open} = State) when is_map_key(Id, Open) ->
    {noreply, fail_request(Id, {silence, <<"it did not answer in time">>}, State)};
handle_info({'DOWN', _, process, Connection, _}, State) ->
    {noreply, forget(Connection, State)};
handle_info(_, State) ->
    {noreply, State}.

%%% Requests

-spec enqueue(request_kind(), fun((ask(), queue:queue(ask())) -> queue:queue(ask())), #state{}) ->
          #state{}.
enqueue({ask, Lane, _, _} = Ask, Insert, State) ->
    update_lane(Lane, fun({N, Queue}) -> {N, Insert(Ask, Queue)} end, State);
enqueue(_, _, State) ->
    State.

-spec update_lane(lane(), fun((Lane) -> Lane), #state{}) -> #state{}
              when Lane :: {non_neg_integer(), queue:queue(ask())}.
update_lane(Lane, Update, #state{lanes = Lanes} = State) ->
    State#state{lanes = Lanes#{Lane => Update(maps:get(Lane, Lanes, {0, queue:new()}))}}.

-spec send_due(#state{}) -> #state{}.
send_due(#state{lanes = Lanes} = State) ->
    lists:foldl(fun send_due/2, State, maps:keys(Lanes)).

-spec send_due(lane(), #state{}) -> #state{}.
send_due(Lane, #state{lanes = Lanes} = State) ->
    {N, Queue} = maps:get(Lane, Lanes),
    case N < maps:get(Lane, ?WINDOWS) andalso queue:out(Queue) of
        {{value, Ask}, Rest} ->
            send_due(Lane, dispatch(Ask, State#state{lanes = Lanes#{Lane => {N, Rest}}}));
        _ ->
            State
    end.

-spec dispatch(ask(), #state{}) -> #state{}.
dispatch({ask, Lane, Caller, Questions} = Ask, State) ->
    case usable(State) of
        [] when State#state.is_unserved ->
            gen_server:reply(Caller, [pass || _ <- Questions]),
            State;
        [] ->
            gen_server:reply(Caller, unanswered(Questions)),
            State;
        Usable ->
            Connection = lists:nth(rand:uniform(length(Usable)), Usable),
            Opened = update_lane(Lane, fun({N, Queue}) -> {N + 1, Queue} end, State),
            send(Connection, get, jidgate_wire:ask(Questions, Lane =:= unauthenticated), Ask, Opened)
    end.

-spec send(pid(), get | set, xmlel(), request_kind(), #state{}) -> #state{}.
send(Connection, Type, Payload, Kind, #state{host = Host, open = Open} = State) ->
    #gate{component = Component} = Gate = gate(State),
    Id = <<?ID_PREFIX, (integer_to_binary(erlang:unique_integer([positive])))/binary>>,
    Request = #request{kind = Kind,
                       connection = Connection,
                       timer = erlang:start_timer(timeout(Gate, Kind), self(), Id),
                       sent = erlang:monotonic_time(microsecond)},
    jidgate_internals:send_to_component(Connection, #iq{id = Id,
                                                        type = Type,
                                                        from = jid:make(Host),
                                                        to = jid:make(Component),
                                                        sub_els = [Payload]}),
    State#state{open = Open#{Id => Request}}.

-spec timeout(#gate{}, request_kind()) -> pos_integer().
timeout(#gate{host = Host, timeout = Timeout}, {ask, stranger, _, _}) ->
    case jidgate_cache:strangers(Host) of
        off -> Timeout;
        Budget -> Timeout + Budget
    end;
timeout(#gate{timeout = Timeout}, _) ->
    Timeout.

-spec take_reply(#request{}, iq(), #state{}) -> {ok, #state{}} | {error, failure()}.
take_reply(_, #iq{type = error} = Reply, _) ->
    {error, describe(xmpp:get_error(Reply))};
take_reply(#request{kind = hello, connection = Connection}, #iq{sub_els = Payload}, State) ->
    case jidgate_wire:welcome(Payload) of
        {ok, Epoch, Welcome} ->
            Gate = gate(State),
            jidgate_cache:set_epoch(Gate, Epoch),
            jidgate_cache:set_welcome(Gate#gate.host, Welcome),
            jidgate_accounts:follow(Gate, Welcome#welcome.keys),
            jidgate_queries:forget_open(Gate#gate.component),
            Up = log_service(Welcome, set_status(Connection, up, State#state{is_unserved = false})),
            IsFetching = [Open || #request{kind = {policy, _, _}} = Open <- maps:values(Up#state.open)] =/= [],
            {ok, fetch(Connection, IsFetching orelse jidgate_handover:follow(Gate, Epoch, Welcome), Up)};
        error ->
            {error, {refusal, <<"its answer to hello was no welcome">>}}
    end;
take_reply(#request{kind = {policy, _, _} = Progress, connection = Connection}, Reply, State) ->
    case jidgate_wire:piece(Reply#iq.sub_els) of
        {ok, Piece} ->
            case jidgate_handover:take(gate(State), Progress, Piece) of
                done -> {ok, say_hello(State)};
                Further -> {ok, fetch(Connection, Further, State)}
            end;
        error ->
            {error, {refusal, <<"it did not give its policy">>}}
    end;
take_reply(#request{kind = {ask, _, Caller, Questions}, sent = Sent}, Reply, State) ->
    case jidgate_wire:verdicts(Reply#iq.sub_els, length(Questions)) of
        {ok, Epoch, Answers} ->
            Gate = gate(State),
            jidgate_counts:trip(Gate, erlang:monotonic_time(microsecond) - Sent),
            jidgate_cache:set_epoch(Gate, Epoch),
            _ = [jidgate_cache:store(Gate, Question, Answer)
                 || {Question, Answer} <- lists:zip(Questions, Answers)],
            gen_server:reply(Caller, Answers),
            {ok, State};
        error ->
            {error, {refusal, <<"its verdicts did not match the questions">>}}
    end.

-spec fetch(pid(), jidgate_handover:progress() | done | true, #state{}) -> #state{}.
fetch(Connection, {policy, _, Start} = Progress, State) ->
    send(Connection, get, jidgate_wire:policy(byte_size(Start)), Progress, State);
fetch(_, _, State) ->
    State.

-spec close(binary(), #state{}) -> #state{}.
close(Id, #state{open = Open} = State) ->
    {#request{kind = Kind, timer = Timer}, Rest} = maps:take(Id, Open),
    ok = erlang:cancel_timer(Timer, [{async, true}, {info, false}]),
    Closed = State#state{open = Rest},
    case Kind of
        {ask, Lane, _, _} -> update_lane(Lane, fun({N, Queue}) -> {N - 1, Queue} end, Closed);
        _ -> Closed
    end.

%% A lookup that fails says nothing of the component, so it starts no outage.
-spec fail_request(binary(), failure(), #state{}) -> #state{}.
fail_request(Id, {Cause, _} = Failure, #state{open = Open} = State) ->
    case maps:get(Id, Open) of
        #request{kind = {ask, stranger, Caller, Questions}} when Cause =/= foreign ->
            gen_server:reply(Caller, unanswered(Questions)),
            send_due(close(Id, State));
        #request{connection = Connection} ->
            fail(Connection, Failure, State)
    end.

-spec unanswered([jidgate_wire:question()]) -> [unknown].
unanswered(Questions) ->
    [unknown || _ <- Questions].

%%% Hellos

-spec tick(#state{}) -> #state{}.
tick(#state{connections = Connections, quiet_ticks = Ticks} = State) ->
    Up = with_status(up, State),
    IsAnyOut = length(Up) + length(with_status(foreign, State)) < map_size(Connections),
    case Up =/= [] andalso jidgate_counts:take(gate(State)) of
        [_ | _] = Counts -> say_hello(#{hd(Up) => Counts}, State);
        _ when IsAnyOut; Ticks + 1 >= ?QUIET_TICKS -> say_hello(State);
        _ -> State#state{quiet_ticks = Ticks + 1}
    end.

-spec say_hello(#state{}) -> #state{}.
say_hello(State) ->
    say_hello(#{}, State).

%% Every instance hears from us, and one gets the counts.
-spec say_hello(#{pid() => [jidgate_counts:count()]}, #state{}) -> #state{}.
say_hello(Counts, #state{connections = Connections} = State) ->
    maps:fold(fun(Connection, _, Next) ->
                      Hello = jidgate_wire:hello(gate(State), maps:get(Connection, Counts, [])),
                      send(Connection, set, Hello, hello, Next)
              end, State#state{quiet_ticks = 0}, Connections).

%%% Connections

-spec find_connections(#state{}) -> #state{}.
find_connections(#state{connections = Connections} = State) ->
    Known = maps:keys(Connections),
    Routed = jidgate_internals:component_connections((gate(State))#gate.component),
    Add = fun(Connection, Next) ->
                  _ = monitor(process, Connection),
                  set_status(Connection, new, Next)
          end,
    lists:foldl(fun forget/2, lists:foldl(Add, State, Routed -- Known), Known -- Routed).

-spec forget(pid(), #state{}) -> #state{}.
forget(Connection, State) ->
    Next = fail(Connection, {silence, <<"it disconnected">>}, State),
    Next#state{connections = maps:remove(Connection, Next#state.connections)}.

-spec fail(pid(), failure(), #state{}) -> #state{}.
fail(Connection, {Cause, _} = Failure, #state{open = Open} = State) ->
    Failed = case Cause of
                 foreign -> leave_alone_if_unserved(set_status(Connection, foreign, State));
                 _ -> set_status(Connection, down, State)
             end,
    AskAgain = fun(Id, #request{connection = Asked, kind = Kind}, Next) when Asked =:= Connection ->
                       enqueue(Kind, fun queue:in_r/2, close(Id, Next));
                  (_, _, Next) ->
                       Next
               end,
    send_due(maps:fold(AskAgain, log_outage(Failure, Failed), Open)).

%% No instance will ever judge this host, so to refuse in their absence would be for good.
-spec leave_alone_if_unserved(#state{}) -> #state{}.
leave_alone_if_unserved(#state{host = Host, connections = Connections} = State) ->
    case not State#state.is_unserved
        andalso length(with_status(foreign, State)) =:= map_size(Connections) of
        true ->
            #gate{component = Component} = Gate = gate(State),
            logger:error("Nothing is judged on ~ts, because jidgate at ~ts does not serve it: it "
                         "must be in `hosts` of jidgate's configuration. Add it there and restart "
                         "jidgate", [Host, Component]),
            jidgate_cache:set_epoch(Gate, <<>>),
            jidgate_cache:set_welcome(Host, #welcome{}),
            jidgate_cache:set_status(Gate, <<"nothing is judged, since jidgate does not serve the host">>),
            jidgate_handover:forget(Gate),
            State#state{is_unserved = true, logged = foreign};
        false ->
            State
    end.

%% A connection is trusted while its first hello is under way, so that none is asked too late.
-spec usable(#state{}) -> [pid()].
usable(State) ->
    case with_status(up, State) of
        [] -> with_status(new, State);
        Up -> Up
    end.

-spec with_status(status(), #state{}) -> [pid()].
with_status(Wanted, #state{connections = Connections}) ->
    [Connection || {Connection, Status} <- maps:to_list(Connections), Status =:= Wanted].

-spec set_status(pid(), status(), #state{}) -> #state{}.
set_status(Connection, Status, #state{connections = Connections} = State) ->
    State#state{connections = Connections#{Connection => Status}}.

-spec gate(#state{}) -> #gate{}.
gate(#state{host = Host}) ->
    #gate{} = jidgate_host:gate(Host).

%%% The log: one line when an outage starts, and one when it ends

%% A refusal is logged also in the midst of an outage, since it says what to mend.
-spec log_outage(failure(), #state{}) -> #state{}.
log_outage({Cause, Why}, #state{host = Host, logged = Logged} = State) ->
    case Logged =/= Cause andalso Logged =/= refusal andalso not State#state.is_unserved
        andalso usable(State) =:= [] of
        true ->
            #gate{component = Component, fail_closed = FailClosed} = Gate = gate(State),
            Fate = case {jidgate_native:has_policy(Gate), FailClosed} of
                       {true, _} -> <<"are judged by its last policy">>;
                       {_, true} -> <<"are refused">>;
                       _ -> <<"go on unchecked">>
                   end,
            jidgate_cache:set_status(Gate, <<"jidgate is unavailable, so stanzas ", Fate/binary>>),
            logger:warning("jidgate at ~ts is unavailable for ~ts: ~ts. Stanzas that need a verdict "
                           "~s, and registration is refused", [Component, Host, Why, Fate]),
            State#state{logged = Cause};
        false ->
            State
    end.

-spec log_service(#welcome{}, #state{}) -> #state{}.
log_service(#welcome{mode = Mode}, #state{logged = {service, Mode}} = State) ->
    State;
log_service(#welcome{mode = Mode}, #state{host = Host} = State) ->
    Status = case Mode of
                 <<"observe">> -> <<"only observing: bad addresses get through">>;
                 _ -> <<"enforcing">>
             end,
    Gate = gate(State),
    jidgate_cache:set_status(Gate, Status),
    logger:notice("jidgate at ~ts is answering for ~ts, and is ~ts", [Gate#gate.component, Host, Status]),
    State#state{logged = {service, Mode}}.

-spec describe(stanza_error() | undefined) -> failure().
describe(#stanza_error{reason = forbidden}) ->
    {foreign, <<"an instance refuses this host, which must be in `hosts` of its configuration">>};
describe(#stanza_error{} = Error) ->
    {refusal, <<"it answered with an error, ", (xmpp:format_stanza_error(Error))/binary>>};
describe(undefined) ->
    {refusal, <<"it answered with an error">>}.
