%% What the component has said: its verdicts under the current epoch, and its last welcome.
%% Anyone reads. Only jidgate_link writes, so a verdict cannot outlive its epoch.
-module(jidgate_cache).

-export([lookup/2, store/3, set_epoch/2, welcome/1, set_welcome/2]).

-include("jidgate.hrl").

-define(MAX_STRING_BYTES, 512).

-spec lookup(#gate{}, jidgate_wire:question()) -> jidgate_wire:answer() | unknown.
lookup(Gate, Question) ->
    case read(Gate, cache, Question) of
        [{_, Answer, never}] ->
            Answer;
        [{_, Answer, Expiry}] ->
            case erlang:monotonic_time(millisecond) < Expiry of
                true -> Answer;
                false -> unknown
            end;
        [] ->
            unknown
    end.

-spec store(#gate{}, jidgate_wire:question(), jidgate_wire:answer()) -> ok.
store(#gate{cache_size = Size}, {Slot, Text}, _)
  when Size =:= 0; Slot =:= register; Slot =:= key; byte_size(Text) > ?MAX_STRING_BYTES ->
    ok;
store(Gate, {stranger, _} = Question, #verdict{ttl = Seconds} = Verdict) ->
    insert(Gate, {Question, Verdict, erlang:monotonic_time(millisecond) + timer:seconds(Seconds)});
store(_, {stranger, _}, pass) ->
    ok;
store(Gate, Question, Answer) ->
    insert(Gate, {Question, Answer, never}).

-spec set_epoch(#gate{}, binary()) -> ok.
set_epoch(#gate{tables = #{cache := Cache, facts := Facts}}, Epoch) ->
    case ets:lookup(Facts, epoch) of
        [{_, Epoch}] ->
            ok;
        _ ->
            ets:delete_all_objects(Cache),
            ets:insert(Facts, {epoch, Epoch}),
            ok
    end.

-spec welcome(#gate{}) -> #welcome{}.
welcome(Gate) ->
    case read(Gate, facts, welcome) of
        [{_, Welcome}] -> Welcome;
        [] -> #welcome{}
    end.

-spec set_welcome(#gate{}, #welcome{}) -> ok.
set_welcome(#gate{tables = #{facts := Facts}}, Welcome) ->
    ets:insert(Facts, {welcome, Welcome}),
    ok.

%% A full cache starts afresh. That costs a busy address one question, where keeping an order of
%% use would cost every hit a write.
-spec insert(#gate{}, {jidgate_wire:question(), jidgate_wire:answer(), never | integer()}) -> ok.
insert(#gate{cache_size = Size, tables = #{cache := Cache}}, Row) ->
    _ = ets:info(Cache, size) >= Size andalso ets:delete_all_objects(Cache),
    ets:insert(Cache, Row),
    ok.

-spec read(#gate{}, cache | facts, term()) -> [tuple()].
read(Gate, Table, Key) ->
    jidgate_host:with_table(Gate, Table, fun(Found) -> ets:lookup(Found, Key) end, []).
