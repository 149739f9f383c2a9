%% One host's talk with the component: questions, hellos and outages.
%%
%% Requests go straight to a connection's process, never through the router, which would hand
%% them to s2s while the component is down. With several instances connected, a request that one
%% leaves unanswered goes to another, and only the loss of the last is an outage.
-module(jidgate_link).
-behaviour(gen_server).

-export([ask/2, greet/1, deliver/2]).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2]).

-include_lib("p1_xmpp/include/xmpp.hrl").
-include("jidgate.hrl").

-define(ID_PREFIX, "jidgate-").
-define(TICK_MS, 1000).
-define(QUIET_TICKS, 10).

-type errand() :: hello | {ask, gen_server:from(), [jidgate_wire:question(), ...]}.
-type status() :: new | up | down.
-type cause() :: silence | refusal.
-type failure() :: {cause(), Explanation :: binary()}.

-record(request, {errand :: errand(),
                  connection :: pid(),
                  timer :: reference(),
                  sent :: integer()}).

-record(state, {host :: binary(),
                connections = #{} :: #{pid() => status()},
                open = #{} :: #{Id :: binary() => #request{}},
                quiet_ticks = 0 :: non_neg_integer(),
                logged = nothing :: nothing | cause() | service}).

%% Waits for one answer to each question, which is `unknown' in an outage.
-spec ask(#gate{}, [jidgate_wire:question()]) -> [jidgate_wire:answer() | unknown].
ask(#gate{link = Link}, Questions) ->
    lists:flatmap(fun(Batch) ->
                          try gen_server:call(Link, {ask, Batch}, infinity)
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
    case jidgate_wire:is_changed(Payload) of
        true ->
            jidgate_internals:send_to_component(self(), xmpp:make_iq_result(Request)),
            greet(Gate),
            true;
        false ->
            false
    end;
deliver(_, _) ->
    false.

-spec init(binary()) -> {ok, #state{}}.
init(Host) ->
    erlang:send_after(?TICK_MS, self(), tick),
    {ok, find_connections(#state{host = Host})}.

-spec handle_call({ask, [jidgate_wire:question(), ...]}, gen_server:from(), #state{}) ->
          {noreply, #state{}}.
handle_call({ask, Questions}, Caller, State) ->
    {noreply, dispatch({ask, Caller, Questions}, State)}.

-spec handle_cast(greet | {reply, pid(), iq()}, #state{}) -> {noreply, #state{}}.
handle_cast(greet, State) ->
    {noreply, say_hello(find_connections(State))};
handle_cast({reply, Connection, #iq{id = Id} = Reply}, #state{open = Open} = State) ->
    case Open of
        #{Id := #request{connection = Connection} = Request} ->
            case take_reply(Request, Reply, State) of
                {ok, Next} -> {noreply, close(Id, Next)};
                {error, Why} -> {noreply, fail(Connection, {refusal, Why}, State)}
            end;
        _ ->
            {noreply, State}
    end.

-spec handle_info(term(), #state{}) -> {noreply, #state{}}.
handle_info(tick, State) ->
    erlang:send_after(?TICK_MS, self(), tick),
    {noreply, tick(log_outage({silence, <<"it is not connected">>}, find_connections(State)))};
handle_info({timeout, _, Id}, #state{open = Open} = State) when is_map_key(Id, Open) ->
    #request{connection = Connection} = maps:get(Id, Open),
    {noreply, fail(Connection, {silence, <<"it did not answer in time">>}, State)};
handle_info({'DOWN', _, process, Connection, _}, State) ->
    {noreply, forget(Connection, State)};
handle_info(_, State) ->
    {noreply, State}.

%%% Requests

-spec dispatch(errand(), #state{}) -> #state{}.
dispatch(hello, State) ->
    State;
dispatch({ask, Caller, Questions} = Errand, State) ->
    case usable(State) of
        [] ->
            gen_server:reply(Caller, unanswered(Questions)),
            State;
        Usable ->
            Connection = lists:nth(rand:uniform(length(Usable)), Usable),
            send(Connection, get, jidgate_wire:ask(Questions), Errand, State)
    end.

-spec send(pid(), get | set, xmlel(), errand(), #state{}) -> #state{}.
send(Connection, Type, Payload, Errand, #state{host = Host, open = Open} = State) ->
    #gate{component = Component} = Gate = gate(State),
    Id = <<?ID_PREFIX, (integer_to_binary(erlang:unique_integer([positive])))/binary>>,
    Request = #request{errand = Errand,
                       connection = Connection,
                       timer = erlang:start_timer(patience(Gate, Errand), self(), Id),
                       sent = erlang:monotonic_time(microsecond)},
    jidgate_internals:send_to_component(Connection, #iq{id = Id,
                                                        type = Type,
                                                        from = jid:make(Host),
                                                        to = jid:make(Component),
                                                        sub_els = [Payload]}),
    State#state{open = Open#{Id => Request}}.

-spec patience(#gate{}, errand()) -> pos_integer().
patience(#gate{host = Host, timeout = Timeout}, {ask, _, [{stranger, _}]}) ->
    case jidgate_cache:strangers(Host) of
        off -> Timeout;
        Budget -> Timeout + Budget
    end;
patience(#gate{timeout = Timeout}, _) ->
    Timeout.

-spec take_reply(#request{}, iq(), #state{}) -> {ok, #state{}} | {error, binary()}.
take_reply(_, #iq{type = error} = Reply, _) ->
    {error, describe(xmpp:get_error(Reply))};
take_reply(#request{errand = hello, connection = Connection}, #iq{sub_els = Payload}, State) ->
    case jidgate_wire:welcome(Payload) of
        {ok, Epoch, Welcome} ->
            Gate = gate(State),
            jidgate_cache:set_epoch(Gate, Epoch),
            jidgate_cache:set_welcome(Gate#gate.host, Welcome),
            jidgate_accounts:follow(Gate, Welcome#welcome.keys),
            {ok, log_service(set_status(Connection, up, State))};
        error ->
            {error, <<"its answer to hello was no welcome">>}
    end;
take_reply(#request{errand = {ask, Caller, Questions}, sent = Sent}, Reply, State) ->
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
            {error, <<"its verdicts did not match the questions">>}
    end.

-spec close(binary(), #state{}) -> #state{}.
close(Id, #state{open = Open} = State) ->
    {#request{timer = Timer}, Rest} = maps:take(Id, Open),
    ok = erlang:cancel_timer(Timer, [{async, true}, {info, false}]),
    State#state{open = Rest}.

-spec unanswered([jidgate_wire:question()]) -> [unknown].
unanswered(Questions) ->
    [unknown || _ <- Questions].

%%% Hellos

-spec tick(#state{}) -> #state{}.
tick(#state{connections = Connections, quiet_ticks = Ticks} = State) ->
    Up = with_status(up, State),
    case Up =/= [] andalso jidgate_counts:take(gate(State)) of
        [_ | _] = Counts -> say_hello(#{hd(Up) => Counts}, State);
        _ when length(Up) < map_size(Connections); Ticks + 1 >= ?QUIET_TICKS -> say_hello(State);
        _ -> State#state{quiet_ticks = Ticks + 1}
    end.

-spec say_hello(#state{}) -> #state{}.
say_hello(State) ->
    say_hello(#{}, State).

%% Every instance hears from us, and one gets the counts.
-spec say_hello(#{pid() => [jidgate_counts:count()]}, #state{}) -> #state{}.
say_hello(Counts, #state{connections = Connections} = State) ->
    maps:fold(fun(Connection, _, Next) ->
                      Hello = jidgate_wire:hello(maps:get(Connection, Counts, [])),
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
fail(Connection, Failure, #state{open = Open} = State) ->
    maps:fold(fun(Id, #request{connection = Asked, errand = Errand}, Next)
                    when Asked =:= Connection ->
                      dispatch(Errand, close(Id, Next));
                 (_, _, Next) ->
                      Next
              end, log_outage(Failure, set_status(Connection, down, State)), Open).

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
    case Logged =/= Cause andalso Logged =/= refusal andalso usable(State) =:= [] of
        true ->
            #gate{component = Component, fail_closed = FailClosed} = gate(State),
            Fate = case FailClosed of
                       true -> "are refused";
                       false -> "go on unchecked"
                   end,
            logger:warning("jidgate at ~ts is out for ~ts: ~ts. Stanzas that need a verdict ~s, "
                           "and registration is refused", [Component, Host, Why, Fate]),
            State#state{logged = Cause};
        false ->
            State
    end.

-spec log_service(#state{}) -> #state{}.
log_service(#state{logged = service} = State) ->
    State;
log_service(#state{host = Host} = State) ->
    logger:notice("jidgate at ~ts is answering for ~ts", [(gate(State))#gate.component, Host]),
    State#state{logged = service}.

-spec describe(stanza_error() | undefined) -> binary().
describe(#stanza_error{reason = forbidden}) ->
    <<"it refuses this host, which must be in `hosts` of its configuration">>;
describe(#stanza_error{} = Error) ->
    <<"it answered with an error, ", (xmpp:format_stanza_error(Error))/binary>>;
describe(undefined) ->
    <<"it answered with an error">>.
