%% One host's accounts by the key that confusable names share, so a registration needs no scan.
%%
%% The index may hold accounts that are gone, until the next listing. Whoever reads it checks that
%% a name still exists.
-module(jidgate_accounts).
-behaviour(gen_server).

-export([hooks/0, follow/2, holders/3]).
-export([registered/2]).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2]).

-include("jidgate.hrl").

-define(SLICE, 256).

-record(state, {host :: binary(),
                version = off :: off | binary(),
                names_by_key :: ets:tid(),
                keys_by_name :: ets:tid(),
                %% Accounts with no key yet. A registration waits for the urgent ones: those of
                %% the first listing, and those that the server has announced since.
                urgent = [] :: [binary()],
                backlog = [] :: [binary()],
                waiters = [] :: [{gen_server:from(), Key :: binary()}],
                rescan :: reference() | undefined}).

-type next() :: {noreply, #state{}} | {noreply, #state{}, 0 | hibernate}.

-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{register_user, ?MODULE, registered, 1}].

%% Called at each welcome, which also resumes a listing that an outage broke off.
-spec follow(#gate{}, off | binary()) -> ok.
follow(#gate{accounts = Index}, Version) ->
    gen_server:cast(Index, {follow, Version}).

-spec holders(#gate{}, binary(), timeout()) -> [binary()] | unknown.
holders(#gate{accounts = Index}, Key, Timeout) ->
    try gen_server:call(Index, {holders, Key}, Timeout)
    catch exit:_ -> unknown
    end.

%% The hook runs only on the node that made the account, and each node has its own index.
-spec registered(binary(), binary()) -> ok.
registered(Name, Host) ->
    Index = gen_mod:get_module_proc(Host, ?MODULE),
    abcast = gen_server:abcast(ejabberd_cluster:get_nodes(), Index, {registered, Name}),
    ok.

-spec init(binary()) -> {ok, #state{}}.
init(Host) ->
    {ok, #state{host = Host,
                names_by_key = ets:new(names_by_key, [bag, private]),
                keys_by_name = ets:new(keys_by_name, [set, private])}}.

-spec handle_call({holders, binary()}, gen_server:from(), #state{}) -> next().
handle_call({holders, Key}, Caller, #state{waiters = Waiters} = State) ->
    %% A verdict has a key, so keys are on, but their welcome may be still to come.
    _ = State#state.version =:= off andalso jidgate_link:greet(gate(State)),
    carry_on(State#state{waiters = [{Caller, Key} | Waiters]}).

-spec handle_cast({follow, off | binary()} | {registered, binary()}, #state{}) -> next().
handle_cast({follow, off}, State) ->
    {noreply, give_up(restart(off, State))};
handle_cast({follow, Version}, #state{version = Version} = State) ->
    carry_on(State);
handle_cast({follow, Version}, State) ->
    {Names, Listed} = list(restart(Version, State)),
    carry_on(Listed#state{urgent = Names});
handle_cast({registered, _}, #state{version = off} = State) ->
    {noreply, State};
handle_cast({registered, Name}, #state{urgent = Urgent} = State) ->
    carry_on(State#state{urgent = [Name | Urgent]}).

-spec handle_info(term(), #state{}) -> next().
handle_info(timeout, #state{urgent = [], backlog = Backlog} = State) ->
    learn_slice(Backlog, State, fun(Rest) -> State#state{backlog = Rest} end);
handle_info(timeout, #state{urgent = Urgent} = State) ->
    learn_slice(Urgent, State, fun(Rest) -> State#state{urgent = Rest} end);
handle_info({timeout, Timer, rescan}, #state{rescan = Timer} = State) ->
    {Names, Listed} = list(State),
    carry_on(Listed#state{backlog = Names});
handle_info(_, State) ->
    carry_on(State).

%% A timeout of 0 takes the next slice once no message waits.
-spec carry_on(#state{}) -> next().
carry_on(#state{version = off} = State) ->
    {noreply, State};
carry_on(#state{urgent = [], waiters = [_ | _] = Waiters, names_by_key = Names} = State) ->
    _ = [gen_server:reply(Caller, [Name || {_, Name} <- ets:lookup(Names, Key)])
         || {Caller, Key} <- Waiters],
    carry_on(State#state{waiters = []});
carry_on(#state{urgent = [], backlog = []} = State) ->
    {noreply, State, hibernate};
carry_on(State) ->
    {noreply, State, 0}.

-spec learn_slice([binary()], #state{}, fun(([binary()]) -> #state{})) -> next().
learn_slice(Names, State, WithRest) ->
    Slice = lists:sublist(Names, ?SLICE),
    Sendable = lists:filter(fun is_sendable/1, Slice),
    Answers = jidgate_link:ask(gate(State), [{key, Name} || Name <- Sendable]),
    case lists:member(unknown, Answers) of
        true ->
            {noreply, give_up(State)};
        false ->
            _ = [add(Name, Key, State)
                 || {Name, #verdict{key = Key}} <- lists:zip(Sendable, Answers), Key =/= <<>>],
            carry_on(WithRest(lists:nthtail(length(Slice), Names)))
    end.

%% A database can hold anything, and a byte that XML forbids would end the component's stream.
-spec is_sendable(binary()) -> boolean().
is_sendable(Name) ->
    IsAllowed = fun(C) -> C >= $\s andalso C =/= 16#FFFE andalso C =/= 16#FFFF end,
    case unicode:characters_to_list(Name) of
        [_ | _] = Characters -> lists:all(IsAllowed, Characters);
        _ -> false
    end.

%% Forgets the accounts that are gone, and gives those that have no key yet.
-spec list(#state{}) -> {[binary()], #state{}}.
list(#state{host = Host, keys_by_name = Keys} = State) ->
    Names = [Name || {Name, _} <- ejabberd_auth:get_users(Host)],
    Listed = maps:from_keys(Names, true),
    %% A database that fails gives an empty list too.
    _ = [remove(Name, Key, State)
         || Names =/= [], {Name, Key} <- ets:tab2list(Keys), not is_map_key(Name, Listed)],
    Timer = erlang:start_timer((gate(State))#gate.rescan, self(), rescan),
    {[Name || Name <- Names, not ets:member(Keys, Name)], State#state{rescan = Timer}}.

-spec restart(off | binary(), #state{}) -> #state{}.
restart(Version, #state{names_by_key = Names, keys_by_name = Keys} = State) ->
    ets:delete_all_objects(Names),
    ets:delete_all_objects(Keys),
    State#state{version = Version, urgent = [], backlog = [], rescan = undefined}.

-spec give_up(#state{}) -> #state{}.
give_up(#state{waiters = Waiters} = State) ->
    _ = [gen_server:reply(Caller, unknown) || {Caller, _} <- Waiters],
    State#state{waiters = []}.

-spec add(binary(), binary(), #state{}) -> true.
add(Name, Key, #state{names_by_key = Names, keys_by_name = Keys}) ->
    ets:insert(Names, {Key, Name}),
    ets:insert(Keys, {Name, Key}).

-spec remove(binary(), binary(), #state{}) -> true.
remove(Name, Key, #state{names_by_key = Names, keys_by_name = Keys}) ->
    ets:delete_object(Names, {Key, Name}),
    ets:delete(Keys, Name).

-spec gate(#state{}) -> #gate{}.
gate(#state{host = Host}) ->
    #gate{} = jidgate_host:gate(Host).
