%% The ASCII shortcut: strings that are valid under every policy, and so need no question.
-module(jidgate_plain).

-export([is_address/1, is_resource/1]).

-define(MAX_BYTES, 1023).
%% No label of so short an address can be over DNS's limit.
-define(MAX_BARE_BYTES, 63).
-define(IS_ALPHANUMERIC(C), (C >= $a andalso C =< $z orelse C >= $0 andalso C =< $9)).

-spec is_address(binary()) -> boolean().
is_address(Text) when byte_size(Text) =< ?MAX_BYTES ->
    localpart(Text, 0, Text);
is_address(_) ->
    false.

-spec is_resource(binary()) -> boolean().
is_resource(<<First, _/binary>> = Text) when First =/= $\s, byte_size(Text) =< ?MAX_BYTES ->
    is_printable(Text);
is_resource(_) ->
    false.

%% What does not end in `@' was no localpart, and is read again as a domain.
-spec localpart(binary(), non_neg_integer(), binary()) -> boolean().
localpart(<<C, Rest/binary>>, Length, Whole)
  when ?IS_ALPHANUMERIC(C); C =:= $.; C =:= $_; C =:= $+; C =:= $- ->
    localpart(Rest, Length + 1, Whole);
localpart(<<$@, Rest/binary>>, Length, _) when Length > 0 ->
    after_separator(Rest, Length + 1);
localpart(_, _, Whole) ->
    after_separator(Whole, 0).

-spec after_separator(binary(), non_neg_integer()) -> boolean().
after_separator(<<C, Rest/binary>>, Length) when ?IS_ALPHANUMERIC(C) -> domain(Rest, Length + 1);
after_separator(_, _) -> false.

-spec domain(binary(), pos_integer()) -> boolean().
domain(<<C, Rest/binary>>, Length) when ?IS_ALPHANUMERIC(C) -> domain(Rest, Length + 1);
domain(<<C, Rest/binary>>, Length) when C =:= $.; C =:= $- -> after_separator(Rest, Length + 1);
domain(<<$/, Rest/binary>>, Length) -> Length =< ?MAX_BARE_BYTES andalso is_resource(Rest);
domain(<<>>, Length) -> Length =< ?MAX_BARE_BYTES;
domain(_, _) -> false.

-spec is_printable(binary()) -> boolean().
is_printable(<<C, Rest/binary>>) when C >= $\s, C =< $~ -> is_printable(Rest);
is_printable(Rest) -> Rest =:= <<>>.
