%% Counts what the component did not see, until a hello reports it.
-module(jidgate_counts).

-export([verdict/4, unchecked/2, trip/2, peer/3, take/1]).

-include("jidgate.hrl").

-define(MAX_PEERS_A_HELLO, 500).
-define(MAX_PEERS, 10000).

-type source() :: shortcut | cache | module.
-type kind() :: {verdict, Slot :: atom(), source(), Action :: pass | binary(), Rule :: binary()}
              | {unchecked, passed | refused}.
-type count() :: {kind(), pos_integer()}
               | {trips, pos_integer(), Microseconds :: non_neg_integer()}
               | {peer, binary(), Stanzas :: pos_integer(), Malformed :: non_neg_integer()}.
-export_type([count/0]).

-spec verdict(#gate{}, atom(), source(), jidgate_wire:answer()) -> ok.
verdict(Gate, Slot, Source, pass) ->
    add_one(Gate, {verdict, Slot, Source, pass, <<>>});
verdict(Gate, Slot, Source, #verdict{action = Action, rule = Rule}) ->
    add_one(Gate, {verdict, Slot, Source, Action, Rule}).

-spec unchecked(#gate{}, passed | refused) -> ok.
unchecked(Gate, Outcome) ->
    add_one(Gate, {unchecked, Outcome}).

-spec trip(#gate{}, non_neg_integer()) -> ok.
trip(#gate{tables = #{counts := Counts}}, Microseconds) ->
    add_pair(Counts, trips, Microseconds).

-spec peer(#gate{}, binary(), boolean()) -> ok.
peer(Gate, Domain, IsMalformed) ->
    Add = fun(Peers) ->
                  case ets:member(Peers, Domain) orelse ets:info(Peers, size) < ?MAX_PEERS of
                      true when IsMalformed -> add_pair(Peers, Domain, 1);
                      true -> add_pair(Peers, Domain, 0);
                      false -> ok
                  end
          end,
    jidgate_host:with_table(Gate, peers, Add, ok).

%% Removes and gives as much as one hello may carry.
-spec take(#gate{}) -> [count()].
take(#gate{tables = #{counts := Counts, peers := Peers}}) ->
    Trips = ets:take(Counts, trips),
    Sum = fun({{Kind, _Scheduler}, N}, Sums) -> Sums#{Kind => maps:get(Kind, Sums, 0) + N} end,
    Sums = lists:foldl(Sum, #{}, take_rows(Counts, ets:tab2list(Counts))),
    Seen = take_rows(Peers, lists:sublist(ets:tab2list(Peers), ?MAX_PEERS_A_HELLO)),
    maps:to_list(Sums) ++ Trips
        ++ [{peer, Domain, Stanzas, Malformed} || {Domain, Stanzas, Malformed} <- Seen].

%% Each scheduler has its own row, or every stanza on the server would queue for one lock.
-spec add_one(#gate{}, kind()) -> ok.
add_one(Gate, Kind) ->
    Key = {Kind, erlang:system_info(scheduler_id)},
    Add = fun(Counts) -> ets:update_counter(Counts, Key, 1, {Key, 0}) end,
    _ = jidgate_host:with_table(Gate, counts, Add, 0),
    ok.

-spec add_pair(ets:tid(), trips | binary(), non_neg_integer()) -> ok.
add_pair(Table, Key, Amount) ->
    _ = ets:update_counter(Table, Key, [{2, 1}, {3, Amount}], {Key, 0, 0}),
    ok.

%% Rows are read again as they go, so nothing added meanwhile is lost.
-spec take_rows(ets:tid(), [tuple()]) -> [tuple()].
take_rows(Table, Rows) ->
    lists:flatmap(fun(Row) -> ets:take(Table, element(1, Row)) end, Rows).
