%% Holds a stranger's stanzas while the component looks up the domain, so that the link they came
%% on goes on working. Only stanzas between the same two bare addresses wait with them.
-module(jidgate_strangers).
-behaviour(gen_server).

-export([screen/2]).
-export([init/1, handle_call/3, handle_cast/2, terminate/2]).

-include("xmpp.hrl").
-include("jidgate.hrl").

%% Beyond either limit a link waits with its stanza, and so sends no more.
-define(MAX_BYTES, (16 * 1024 * 1024)).
-define(MAX_LOOKUPS, 256).

-record(held, {stanza :: stanza(),
               is_judged :: boolean(),
               bytes :: non_neg_integer(),
               waiting_link :: gen_server:from() | none}).

-record(state, {host :: binary(),
                lookups = #{} :: #{Domain :: binary() => NewestFirst :: [#held{}]},
                bytes = 0 :: non_neg_integer()}).

%% After `taken' the stanza is ours to route or bounce.
-spec screen(#gate{}, stanza()) -> jidgate_judge:outcome() | taken.
screen(#gate{strangers = Server} = Gate, Stanza) ->
    IsJudged = is_from_stranger(Gate, Stanza),
    IsWaiting = is_waiting(Gate, Stanza),
    Findings = jidgate_judge:findings(Gate, [question(Stanza) || IsJudged, not IsWaiting]),
    case IsWaiting orelse not jidgate_judge:is_settled(Findings) of
        true ->
            try gen_server:call(Server, {hold, Stanza, IsJudged}, infinity)
            catch exit:_ -> pass
            end;
        false ->
            outcome(Gate, Findings)
    end.

-spec init(binary()) -> {ok, #state{}}.
init(Host) ->
    process_flag(trap_exit, true),
    {ok, #state{host = Host}}.

-spec handle_call({hold, stanza(), boolean()}, gen_server:from(), #state{}) ->
          {reply, jidgate_judge:outcome() | taken, #state{}} | {noreply, #state{}}.
handle_call({hold, Stanza, IsJudged}, Link, #state{lookups = Lookups} = State) ->
    {stranger, Domain} = Question = question(Stanza),
    Gate = gate(State),
    case is_map_key(Domain, Lookups) of
        true ->
            hold(Stanza, IsJudged, Link, State);
        %% What it was to wait for may have ended since the link looked.
        false ->
            Findings = jidgate_judge:findings(Gate, [Question || IsJudged]),
            case jidgate_judge:is_settled(Findings) orelse not start_lookup(Gate, Domain, State) of
                true -> {reply, outcome(Gate, Findings), State};
                false -> hold(Stanza, IsJudged, Link, State)
            end
    end.

-spec handle_cast({answer, binary(), jidgate_wire:answer() | unknown}, #state{}) ->
          {noreply, #state{}}.
handle_cast({answer, Domain, Answer}, State) ->
    {noreply, release(Domain, Answer, State)}.

-spec terminate(term(), #state{}) -> ok.
terminate(_Reason, #state{lookups = Lookups} = State) ->
    _ = lists:foldl(fun(Domain, Next) -> release(Domain, unknown, Next) end,
                    State, maps:keys(Lookups)),
    ok.

-spec is_from_stranger(#gate{}, stanza()) -> boolean().
is_from_stranger(#gate{host = Host} = Gate, Stanza) ->
    IsApproach = case Stanza of
                     #message{type = Type} -> Type =/= error;
                     #presence{type = Type} -> Type =:= subscribe;
                     #iq{} -> false
                 end,
    #jid{luser = User, lserver = Domain} = xmpp:get_to(Stanza),
    IsApproach andalso User =/= <<>> andalso Domain =:= Host
        andalso jidgate_cache:strangers(Host) =/= off
        andalso not jidgate_acquaintances:is_known(Gate, Stanza).

-spec is_waiting(#gate{}, stanza()) -> boolean().
is_waiting(Gate, Stanza) ->
    IsMarked = fun(Waiting) -> ets:member(Waiting, pair(Stanza)) end,
    jidgate_host:with_table(Gate, waiting, IsMarked, false).

%% None starts while the module is stopping.
-spec start_lookup(#gate{}, binary(), #state{}) -> boolean().
start_lookup(Gate, Domain, #state{lookups = Lookups}) ->
    Server = self(),
    Lookup = fun() ->
                     [Answer] = jidgate_link:ask(Gate, [{stranger, Domain}]),
                     gen_server:cast(Server, {answer, Domain, Answer})
             end,
    MayHold = case map_size(Lookups) of
                  0 -> jidgate_drain:enter(Gate);
                  _ -> jidgate_drain:is_open(Gate)
              end,
    MayHold andalso is_pid(proc_lib:spawn(Lookup)).

-spec hold(stanza(), boolean(), gen_server:from(), #state{}) ->
          {reply, taken, #state{}} | {noreply, #state{}}.
hold(Stanza, IsJudged, Link, #state{lookups = Lookups, bytes = Total} = State) ->
    {stranger, Domain} = question(Stanza),
    #gate{tables = #{waiting := Waiting}} = gate(State),
    ets:insert(Waiting, {pair(Stanza)}),
    Bytes = erlang:external_size(Stanza),
    Held = #held{stanza = Stanza, is_judged = IsJudged, bytes = Bytes, waiting_link = none},
    Earlier = maps:get(Domain, Lookups, []),
    With = fun(Newest) ->
                   State#state{lookups = Lookups#{Domain => [Newest | Earlier]},
                               bytes = Total + Bytes}
           end,
    case Total + Bytes =< ?MAX_BYTES andalso map_size(Lookups) < ?MAX_LOOKUPS of
        true -> {reply, taken, With(Held)};
        false -> {noreply, With(Held#held{waiting_link = Link})}
    end.

%% The pairs stay marked until the last stanza is routed, so that no later one overtakes.
-spec release(binary(), jidgate_wire:answer() | unknown, #state{}) -> #state{}.
release(Domain, Answer, #state{lookups = Lookups, bytes = Total} = State) ->
    #gate{tables = #{waiting := Waiting}} = Gate = gate(State),
    {NewestFirst, Rest} = maps:take(Domain, Lookups),
    [_Asker | Sharers] = Queue = lists:reverse(NewestFirst),
    _ = [jidgate_counts:verdict(Gate, stranger, cache, Answer)
         || Answer =/= unknown, #held{is_judged = true} <- Sharers],
    Findings = [{{stranger, Domain}, Answer} || Answer =/= pass],
    lists:foreach(fun(Held) -> finish(Gate, Held, Findings) end, Queue),
    _ = [ets:delete(Waiting, pair(Stanza)) || #held{stanza = Stanza} <- Queue],
    _ = [gen_server:reply(Link, taken) || #held{waiting_link = Link} <- Queue, Link =/= none],
    _ = map_size(Rest) =:= 0 andalso jidgate_drain:leave(Gate),
    State#state{lookups = Rest, bytes = Total - lists:sum([Held#held.bytes || Held <- Queue])}.

-spec finish(#gate{}, #held{}, jidgate_judge:findings()) -> ok.
finish(Gate, #held{stanza = Stanza, is_judged = IsJudged}, Findings) ->
    case IsJudged andalso outcome(Gate, Findings) of
        {refuse, _, _} = Refusal -> jidgate_bounce:to_remote(Gate, Stanza, Refusal);
        _ -> ejabberd_router:route(Stanza)
    end.

%% No answer is a pass, also when failing closed.
-spec outcome(#gate{}, jidgate_judge:findings()) -> jidgate_judge:outcome().
outcome(Gate, Findings) ->
    jidgate_judge:outcome(Gate, Findings, false).

-spec question(stanza()) -> {stranger, binary()}.
question(Stanza) ->
    {stranger, (xmpp:get_from(Stanza))#jid.lserver}.

-spec pair(stanza()) -> {ljid(), ljid()}.
pair(Stanza) ->
    {jid:remove_resource(jid:tolower(xmpp:get_from(Stanza))),
     jid:remove_resource(jid:tolower(xmpp:get_to(Stanza)))}.

-spec gate(#state{}) -> #gate{}.
gate(#state{host = Host}) ->
    #gate{} = jidgate_host:gate(Host).
