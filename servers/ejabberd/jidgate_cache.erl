%% What the component has said: its verdicts under the current epoch, and its last welcome.
%% Anyone reads. Only jidgate_link writes, so a verdict cannot outlive its epoch.
-module(jidgate_cache).

-export([lookup/2, store/3, set_epoch/2]).
-export([strangers/1, wants_peers/1, set_welcome/2, status/1, set_status/2]).

-include("jidgate.hrl").

-define(MAX_STRING_BYTES, 512).

-spec lookup(#gate{}, jidgate_wire:question()) -> jidgate_wire:answer() | unknown.
lookup(Gate, Question) ->
    case jidgate_host:with_table(Gate, cache, fun(Cache) -> ets:lookup(Cache, Question) end, []) of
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
  when Size =:= 0; Slot =:= register; Slot =:= key; Slot =:= test;
       byte_size(Text) > ?MAX_STRING_BYTES ->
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

%% The milliseconds that a lookup may take, if strangers are judged. Until some host judges them, no
%% host's name is hashed.
-spec strangers(binary()) -> off | non_neg_integer().
strangers(Host) ->
    case persistent_term:get(jidgate_strangers, false) of
        true -> persistent_term:get({jidgate_strangers, Host}, off);
        false -> off
    end.

-spec wants_peers(binary()) -> boolean().
wants_peers(Host) ->
    persistent_term:get({jidgate_peers, Host}, false).

%% Every stanza may read these. To change a one-word term costs other processes nothing.
-spec set_welcome(binary(), #welcome{}) -> ok.
set_welcome(Host, #welcome{strangers = Strangers, peers = Peers, moved = Moved}) ->
    jidgate_moved:set(Host, Moved),
    persistent_term:put({jidgate_strangers, Host}, Strangers),
    _ = Strangers =/= off andalso persistent_term:put(jidgate_strangers, true),
    persistent_term:put({jidgate_peers, Host}, Peers).

%% What the module does just now, in a few words.
-spec status(#gate{}) -> binary().
status(Gate) ->
    case jidgate_host:with_table(Gate, facts, fun(Facts) -> ets:lookup(Facts, status) end, []) of
        [{_, Status}] -> Status;
        [] -> <<"waiting for jidgate">>
    end.

-spec set_status(#gate{}, binary()) -> true.
set_status(#gate{tables = #{facts := Facts}}, Status) ->
    ets:insert(Facts, {status, Status}).

%% A full cache starts afresh. That costs a busy address one question, where keeping an order of
%% use would cost every hit a write.
-spec insert(#gate{}, {jidgate_wire:question(), jidgate_wire:answer(), never | integer()}) -> ok.
insert(#gate{cache_size = Size, tables = #{cache := Cache}}, Row) ->
    _ = ets:info(Cache, size) >= Size andalso ets:delete_all_objects(Cache),
    ets:insert(Cache, Row),
    ok.
