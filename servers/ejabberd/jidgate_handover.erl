%% Fetches the component's policy for the native library. The old one holds until the new is whole.
-module(jidgate_handover).

-export([follow/3, take/3, forget/1]).

-include("jidgate.hrl").

%% The epoch that is being fetched, and as much of its policy as has come.
-type progress() :: {policy, Epoch :: binary(), binary()}.
-export_type([progress/0]).

%% After a welcome.
-spec follow(#gate{}, Epoch :: binary(), #welcome{}) -> progress() | done.
follow(Gate, _, #welcome{handover = false}) ->
    forget(Gate),
    done;
follow(#gate{tables = #{facts := Facts}}, Epoch, _) ->
    case jidgate_native:reading() =:= none orelse ets:lookup(Facts, policy) =:= [{policy, Epoch}] of
        true -> done;
        false -> {policy, Epoch, <<>>}
    end.

-spec take(#gate{}, progress(), jidgate_wire:piece()) -> progress() | done.
take(_, {policy, Wanted, _}, {Epoch, _, _}) when Epoch =/= Wanted ->
    {policy, Epoch, <<>>};
take(_, {policy, Epoch, Start}, {_, Bytes, Piece})
  when Piece =/= <<>>, byte_size(Start) + byte_size(Piece) < Bytes ->
    {policy, Epoch, <<Start/binary, Piece/binary>>};
take(#gate{tables = #{facts := Facts}} = Gate, {policy, Epoch, Start}, {_, _, Piece}) ->
    ets:insert(Facts, {policy, Epoch}),
    jidgate_native:set_policy(Gate, <<Start/binary, Piece/binary>>),
    done.

-spec forget(#gate{}) -> ok.
forget(#gate{tables = #{facts := Facts}} = Gate) ->
    ets:delete(Facts, policy),
    jidgate_native:forget_policy(Gate).
