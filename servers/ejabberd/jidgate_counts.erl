%% Counts what the component did not see, until a hello reports it.
-module(jidgate_counts).

-export([new_shortcuts/0, verdict/4, example/3, unchecked/2, trip/2, peer/3, take/1]).

-include("jidgate.hrl").

%% Nearly every stanza adds to two of these, so they take no lock and no hashing.
-define(BUSIEST, [{1, to, shortcut}, {2, from, shortcut}, {3, to, native}, {4, from, native}]).
%% Of each slot, action and rule, and of all together.
-define(MAX_EXAMPLES_OF_A_KIND, 5).
-define(MAX_EXAMPLES, 50).
-define(MAX_EXAMPLE_BYTES, 1024).
-define(MAX_PEERS_A_HELLO, 500).
-define(MAX_PEERS, 10000).

-type source() :: shortcut | native | cache | module.
-type kind() :: {verdict, Slot :: atom(), source(), Action :: pass | binary(), Rule :: binary()}
              | {unchecked, passed | refused}.
-type count() :: {kind(), pos_integer()}
               | {example, Slot :: atom(), Action :: binary(), Rule :: binary(), Text :: binary()}
               | {tested, Number :: binary(), Action :: binary()}
               | {trips, pos_integer(), Microseconds :: non_neg_integer()}
               | {peer, binary(), Stanzas :: pos_integer(), Malformed :: non_neg_integer()}.
-export_type([count/0]).

-spec new_shortcuts() -> counters:counters_ref().
new_shortcuts() ->
    counters:new(length(?BUSIEST), [write_concurrency]).

-spec verdict(#gate{}, atom(), source(), jidgate_wire:answer()) -> ok.
verdict(#gate{shortcuts = Shortcuts}, to, shortcut, pass) -> counters:add(Shortcuts, 1, 1);
verdict(#gate{shortcuts = Shortcuts}, from, shortcut, pass) -> counters:add(Shortcuts, 2, 1);
verdict(#gate{shortcuts = Shortcuts}, to, native, pass) -> counters:add(Shortcuts, 3, 1);
verdict(#gate{shortcuts = Shortcuts}, from, native, pass) -> counters:add(Shortcuts, 4, 1);
verdict(_, test, _, _) ->
    ok;
verdict(Gate, Slot, Source, pass) ->
    add_one(Gate, {verdict, Slot, Source, pass, <<>>});
verdict(Gate, Slot, Source, #verdict{action = Action, rule = Rule}) ->
    add_one(Gate, {verdict, Slot, Source, Action, Rule}).

%% An address that the native library judged, and so the component has not seen.
-spec example(#gate{}, jidgate_wire:question(), jidgate_wire:answer()) -> ok.
example(#gate{lane = routing} = Gate, {Slot, Text}, #verdict{action = Action, rule = Rule}) ->
    Kind = {Slot, Action, Rule},
    Add = fun(Examples) ->
                  ets:info(Examples, size) < ?MAX_EXAMPLES
                      andalso ets:select_count(Examples, [{{{Kind, '_'}}, [], [true]}]) < ?MAX_EXAMPLES_OF_A_KIND
                      andalso ets:insert(Examples, {{Kind, binary:copy(jidgate_wire:cut(Text, ?MAX_EXAMPLE_BYTES))}})
          end,
    _ = jidgate_host:with_table(Gate, examples, Add, false),
    ok;
example(_, _, _) ->
    ok.

-spec unchecked(#gate{}, passed | refused) -> ok.
unchecked(Gate, Outcome) ->
    add_one(Gate, {unchecked, Outcome}).

-spec trip(#gate{}, non_neg_integer()) -> ok.
trip(#gate{tables = #{counts := Counts}}, Microseconds) ->
    add_pair(Counts, trips, Microseconds).

%% One stanza from an authenticated domain, if the component wants to hear of peers.
-spec peer(#gate{}, binary(), jidgate_judge:findings()) -> ok.
peer(Gate, Domain, Findings) ->
    Broken = [Rule || {{Slot, _}, #verdict{rule = Rule} = Verdict} <- Findings,
                      Slot =:= from orelse Slot =:= to, Rule =/= <<>>,
                      not jidgate_moved:has_only_moved(Verdict)],
    Add = fun(Peers) ->
                  case ets:member(Peers, Domain) orelse ets:info(Peers, size) < ?MAX_PEERS of
                      true -> add_pair(Peers, Domain, min(1, length(Broken)));
                      false -> ok
                  end
          end,
    case jidgate_cache:wants_peers(Gate#gate.host) of
        true -> jidgate_host:with_table(Gate, peers, Add, ok);
        false -> ok
    end.

%% Removes and gives as much as one hello may carry.
-spec take(#gate{}) -> [count()].
take(#gate{shortcuts = Shortcuts, tables = #{counts := Counts, peers := Peers, examples := Examples}}) ->
    Seen = take_rows(Peers, lists:sublist(ets:tab2list(Peers), ?MAX_PEERS_A_HELLO)),
    lists:flatmap(fun(Busy) -> take_busy(Shortcuts, Busy) end, ?BUSIEST)
        ++ take_rows(Counts, ets:tab2list(Counts))
        ++ [{example, Slot, Action, Rule, Text}
            || {{{Slot, Action, Rule}, Text}} <- take_rows(Examples, ets:tab2list(Examples))]
        ++ [{peer, Domain, Stanzas, Malformed} || {Domain, Stanzas, Malformed} <- Seen].

-spec add_one(#gate{}, kind()) -> ok.
add_one(Gate, Kind) ->
    Add = fun(Counts) -> ets:update_counter(Counts, Kind, 1, {Kind, 0}) end,
    _ = jidgate_host:with_table(Gate, counts, Add, 0),
    ok.

-spec add_pair(ets:tid(), trips | binary(), non_neg_integer()) -> ok.
add_pair(Table, Key, Amount) ->
    _ = ets:update_counter(Table, Key, [{2, 1}, {3, Amount}], {Key, 0, 0}),
    ok.

-spec take_busy(counters:counters_ref(), {pos_integer(), to | from, source()}) -> [count()].
take_busy(Shortcuts, {Index, Slot, Source}) ->
    N = counters:get(Shortcuts, Index),
    counters:sub(Shortcuts, Index, N),
    [{{verdict, Slot, Source, pass, <<>>}, N} || N > 0].

%% Rows are read again as they go, so nothing added meanwhile is lost.
-spec take_rows(ets:tid(), [tuple()]) -> [tuple()].
take_rows(Table, Rows) ->
    lists:flatmap(fun(Row) -> ets:take(Table, element(1, Row)) end, Rows).
