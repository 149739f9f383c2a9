%% Writes and reads the elements of the module protocol, format 1.
-module(jidgate_wire).

-export([batches/1, ask/2, verdicts/2, hello/2, welcome/1, policy/1, piece/1]).
-export([changed/1, is_protocol/1, cut/2]).

-include("xmpp.hrl").
-include("jidgate.hrl").
-include("jidgate_slots.hrl").

-define(NS, <<"urn:x-jidgate:1">>).
-define(MAX_QUESTIONS, 256).
-define(MAX_ASK_BYTES, 65536).
-define(MAX_STRING_BYTES, 16384).

-type question() :: {Slot :: atom(), Text :: binary()}.
-type answer() :: pass | #verdict{}.
-type piece() :: {Epoch :: binary(), BytesInAll :: non_neg_integer(), binary()}.
-export_type([question/0, answer/0, piece/0]).

%% Splits questions, in order, so that each part fits in one <ask>.
-spec batches([question()]) -> [[question(), ...]].
batches([]) ->
    [];
batches(Questions) ->
    {Batch, Rest} = lists:split(fitting(Questions, 0, 0), Questions),
    [Batch | batches(Rest)].

-spec ask([question()], IsUnauthenticated :: boolean()) -> #xmlel{}.
ask(Questions, IsUnauthenticated) ->
    #xmlel{name = <<"ask">>,
           attrs = [{<<"xmlns">>, ?NS} | [{<<"unauthenticated">>, <<"true">>} || IsUnauthenticated]],
           children = [#xmlel{name = <<"a">>,
                              attrs = [{<<"slot">>, atom_to_binary(Slot)}],
                              children = [{xmlcdata, cut(Text, ?MAX_STRING_BYTES)}]}
                       || {Slot, Text} <- Questions]}.

%% One answer for each of the questions, in their order.
-spec verdicts([term()], pos_integer()) -> {ok, Epoch :: binary(), [answer()]} | error.
verdicts(Payload, Count) ->
    case find(<<"verdicts">>, Payload) of
        {ok, #xmlel{children = Children} = Verdicts} ->
            Given = maps:from_list([{number(<<"i">>, V, 0), verdict(V)}
                                    || #xmlel{name = <<"v">>} = V <- Children]),
            case number(<<"n">>, Verdicts, 0) of
                Count -> {ok, attribute(<<"epoch">>, Verdicts),
                          [maps:get(I, Given, pass) || I <- lists:seq(1, Count)]};
                _ -> error
            end;
        error ->
            error
    end.

-spec hello(#gate{}, [jidgate_counts:count()]) -> #xmlel{}.
hello(Gate, Counts) ->
    Reading = jidgate_native:reading(),
    #xmlel{name = <<"hello">>,
           attrs = [{<<"xmlns">>, ?NS},
                    {<<"server">>, <<"ejabberd">>},
                    {<<"server-version">>, ejabberd_option:version()},
                    {<<"version">>, ?JIDGATE_VERSION},
                    {<<"build">>, ?BUILD}]
               ++ [{<<"reading">>, atom_to_binary(Reading)} || Reading =/= none]
               ++ [{<<"in-process">>, <<"true">>} || jidgate_native:has_policy(Gate)],
           children = [count(Count) || Count <- Counts]}.

-spec welcome([term()]) -> {ok, Epoch :: binary(), #welcome{}} | error.
welcome(Payload) ->
    case find(<<"welcome">>, Payload) of
        {ok, Welcome} ->
            Keys = case attribute(<<"keys">>, Welcome) of
                       <<>> -> off;
                       Version -> Version
                   end,
            {ok, attribute(<<"epoch">>, Welcome),
             #welcome{mode = attribute(<<"mode">>, Welcome),
                      handover = attribute(<<"handover">>, Welcome) =:= <<"true">>,
                      keys = Keys,
                      strangers = number(<<"strangers">>, Welcome, off),
                      moved = words(<<"moved">>, Welcome),
                      peers = attribute(<<"peers">>, Welcome) =:= <<"true">>}};
        error ->
            error
    end.

-spec policy(Offset :: non_neg_integer()) -> #xmlel{}.
policy(Offset) ->
    leaf(policy, [{xmlns, ?NS}, {offset, Offset}]).

-spec piece([term()]) -> {ok, piece()} | error.
piece(Payload) ->
    case find(<<"policy">>, Payload) of
        {ok, Piece} -> {ok, {attribute(<<"epoch">>, Piece), number(<<"bytes">>, Piece, 0), fxml:get_tag_cdata(Piece)}};
        error -> error
    end.

%% The number is empty unless a test is asked for.
-spec changed([term()]) -> {ok, Test :: binary()} | error.
changed(Payload) ->
    case find(<<"changed">>, Payload) of
        {ok, Changed} -> {ok, attribute(<<"test">>, Changed)};
        error -> error
    end.

-spec is_protocol(xmpp_element() | #xmlel{}) -> boolean().
is_protocol(Element) ->
    xmpp:get_ns(Element) =:= ?NS.

-spec fitting([question()], non_neg_integer(), non_neg_integer()) -> non_neg_integer().
fitting([{_, Text} | Rest], Count, Bytes) when Count < ?MAX_QUESTIONS ->
    case Bytes + min(byte_size(Text), ?MAX_STRING_BYTES) of
        Total when Total =< ?MAX_ASK_BYTES -> fitting(Rest, Count + 1, Total);
        _ -> Count
    end;
fitting(_, Count, _) ->
    Count.

-spec cut(binary(), non_neg_integer()) -> binary().
cut(Text, Length) when byte_size(Text) =< Length ->
    Text;
cut(Text, Length) ->
    case Text of
        <<_:Length/binary, 2#10:2, _/bitstring>> -> cut(Text, Length - 1);
        <<Start:Length/binary, _/binary>> -> Start
    end.

-spec verdict(#xmlel{}) -> #verdict{}.
verdict(V) ->
    #verdict{action = attribute(<<"action">>, V),
             rule = attribute(<<"rule">>, V),
             part = attribute(<<"part">>, V),
             type = attribute(<<"type">>, V),
             condition = attribute(<<"condition">>, V),
             text = fxml:get_tag_cdata(V),
             advice = attribute(<<"advice">>, V),
             stand_in = attribute(<<"stand-in">>, V),
             uri = attribute(<<"uri">>, V),
             key = attribute(<<"key">>, V),
             twins = words(<<"twins">>, V),
             clash = attribute(<<"clash">>, V),
             ttl = number(<<"ttl">>, V, 0)}.

-spec count(jidgate_counts:count()) -> #xmlel{}.
count({{verdict, Slot, Source, Action, Rule}, N}) ->
    leaf(count, [{slot, Slot}, {source, Source}, {action, Action}, {rule, Rule}, {n, N}]);
count({{unchecked, Outcome}, N}) ->
    leaf(unchecked, [{outcome, Outcome}, {n, N}]);
count({example, Slot, Action, Rule, Text}) ->
    (leaf(example, [{slot, Slot}, {action, Action}, {rule, Rule}]))#xmlel{children = [{xmlcdata, Text}]};
count({tested, Number, Action}) ->
    leaf(tested, [{test, Number}, {action, Action}]);
count({trips, N, Microseconds}) ->
    leaf(trips, [{n, N}, {seconds, float_to_binary(Microseconds / 1.0e6, [{decimals, 6}])}]);
count({peer, Domain, Stanzas, Malformed}) ->
    leaf(peer, [{domain, Domain}, {stanzas, Stanzas}, {malformed, Malformed}]).

-spec leaf(atom(), [{atom(), atom() | integer() | binary()}]) -> #xmlel{}.
leaf(Name, Attributes) ->
    #xmlel{name = text(Name),
           attrs = [{text(Key), text(Value)} || {Key, Value} <- Attributes, Value =/= <<>>]}.

-spec text(atom() | integer() | binary()) -> binary().
text(Value) when is_atom(Value) -> atom_to_binary(Value);
text(Value) when is_integer(Value) -> integer_to_binary(Value);
text(Value) -> Value.

-spec find(binary(), [term()]) -> {ok, #xmlel{}} | error.
find(Name, Payload) ->
    case [Element || #xmlel{name = Found} = Element <- Payload,
                     Found =:= Name, attribute(<<"xmlns">>, Element) =:= ?NS] of
        [First | _] -> {ok, First};
        [] -> error
    end.

-spec attribute(binary(), #xmlel{}) -> binary().
attribute(Name, Element) ->
    fxml:get_tag_attr_s(Name, Element).

-spec words(binary(), #xmlel{}) -> [binary()].
words(Name, Element) ->
    binary:split(attribute(Name, Element), <<" ">>, [global, trim_all]).

-spec number(binary(), #xmlel{}, Default) -> non_neg_integer() | Default.
number(Name, Element, Default) ->
    case attribute(Name, Element) of
        <<>> -> Default;
        Digits -> try max(0, binary_to_integer(Digits)) catch error:badarg -> Default end
    end.
