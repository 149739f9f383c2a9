%% Runs inside an ejabberd that has the native library.
-module(compare).
-export([run/0]).

-define(ALPHABET, {16#41, 16#61, 16#31, 16#20, 16#2E, 16#DF, 16#1E9E, 16#3C2, 16#3A3, 16#301, 16#AD, 16#200D,
                   16#94D, 16#915, 16#5D0, 16#645, 16#2163, 16#FF21, 16#1F98A, 16#FE0F, 16#2764, 16#13A0,
                   16#AB70, 16#1100, 16#1161, 16#2F868, 16#130, 16#1DC0}).

run() ->
    rand:seed(exsss, 7622),
    Letter = fun() -> element(rand:uniform(tuple_size(?ALPHABET)), ?ALPHABET) end,
    Strings = [[Letter() || _ <- lists:seq(0, rand:uniform(5))] || _ <- lists:seq(1, 100000)],
    Points = [[Code] || Code <- lists:seq(1, 16#10FFFF), Code < 16#D800 orelse Code > 16#DFFF],
    Compare = fun(Codes, Totals) ->
                      Text = unicode:characters_to_binary(Codes),
                      lists:foldl(fun(Name, Next) -> compare(Name, Text, Next) end, Totals,
                                  [nodeprep, nameprep, resourceprep])
              end,
    {Tried, Gained, Faults} = lists:foldl(Compare, {0, 0, []}, Points ++ Strings),
    io_lib:format("tried=~b gained=~b faults=~b ~w", [Tried, Gained, length(Faults), lists:sublist(Faults, 20)]).

compare(Name, Text, {Tried, Gained, Faults}) ->
    {Stock, Ours} = {stringprep:Name(Text), jid:Name(Text)},
    MayDiffer = Stock =:= error orelse persistent_term:get(jidgate_reading) =:= rfc7622,
    IsRight = Ours =:= Stock orelse MayDiffer andalso Ours =/= error andalso jid:Name(Ours) =:= Ours,
    {Tried + 1, Gained + length([1 || Stock =:= error, Ours =/= error]),
     [{Name, unicode:characters_to_list(Text)} || not IsRight] ++ Faults}.
