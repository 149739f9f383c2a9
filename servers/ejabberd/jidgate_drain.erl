%% Keeps the module from stopping while a process holds stanzas, which only our hooks can release.
-module(jidgate_drain).

-export([hooks/0, enter/1, is_open/1, leave/1, close/1]).
-export([stopping/0]).

-include("jidgate.hrl").

-define(POLL_MS, 5).
%% Beyond the wait for a verdict, a holder may be writing to a client that does not read.
-define(GRACE_MS, 30000).

%% This hook belongs to no host.
-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{ejabberd_stopping, ?MODULE, stopping, 1}].

%% The server ends its sessions before it stops its modules, so holds must end before either.
-spec stopping() -> ok.
stopping() ->
    lists:foreach(fun close/1, jidgate_host:gates()).

%% Says whether the caller may hold stanzas. If so, it must call leave/1 afterwards.
%% It signs in before it looks, and close/1 does the reverse, so one of them sees the other.
-spec enter(#gate{}) -> boolean().
enter(Gate) ->
    SignIn = fun(Holders) -> ets:insert(Holders, {self()}) end,
    case jidgate_host:with_table(Gate, holders, SignIn, false) andalso is_open(Gate) of
        true ->
            true;
        false ->
            leave(Gate),
            false
    end.

-spec is_open(#gate{}) -> boolean().
is_open(Gate) ->
    jidgate_host:with_table(Gate, facts, fun(Facts) -> not ets:member(Facts, closed) end, false).

-spec leave(#gate{}) -> ok.
leave(Gate) ->
    _ = jidgate_host:with_table(Gate, holders, fun(Table) -> ets:delete(Table, self()) end, true),
    ok.

%% Lets no new hold begin, and waits for the others to end.
-spec close(#gate{}) -> ok.
close(#gate{timeout = Timeout, tables = #{facts := Facts, holders := Holders}}) ->
    ets:insert(Facts, {closed}),
    wait(Holders, (Timeout + ?GRACE_MS) div ?POLL_MS).

-spec wait(ets:tid(), non_neg_integer()) -> ok.
wait(Holders, Polls) ->
    case [Pid || {Pid} <- ets:tab2list(Holders), Pid =/= self(), is_process_alive(Pid)] of
        [] ->
            ok;
        Busy when Polls =:= 0 ->
            logger:error("mod_jidgate is stopping while ~B sessions hold stanzas", [length(Busy)]);
        _ ->
            timer:sleep(?POLL_MS),
            wait(Holders, Polls - 1)
    end.
