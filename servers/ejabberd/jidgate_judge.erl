%% Turns a stanza's questions into its fate: by the shortcut, the native library, the cache, or the
%% component.
-module(jidgate_judge).

-export([judge/3, examine/3, findings/2, is_settled/1, complete/2, outcome/3]).
-export([is_answerable/1, is_removal/1, outage/1, passes_by/2]).

-include("xmpp.hrl").
-include("jidgate.hrl").

%% The questions that have not simply passed, in the order in which they were put.
-type findings() :: [{jidgate_wire:question(), #verdict{} | unknown}].
%% The verdict to give, after the findings, which say what the answer may be addressed with.
-type refusal() :: {refuse, findings(), #verdict{}}.
-type outcome() :: pass | refusal().
-export_type([findings/0, refusal/0, outcome/0]).

%% Waits for the component if it must.
-spec judge(#gate{}, [jidgate_wire:question()], IsAnswerable :: boolean()) -> outcome().
judge(Gate, Questions, IsAnswerable) ->
    {Outcome, _} = examine(Gate, Questions, IsAnswerable),
    Outcome.

-spec examine(#gate{}, [jidgate_wire:question()], boolean()) -> {outcome(), findings()}.
examine(Gate, Questions, IsAnswerable) ->
    [Findings] = complete(Gate, [findings(Gate, Questions)]),
    {outcome(Gate, Findings, IsAnswerable), Findings}.

%% What is known without asking.
-spec findings(#gate{}, [jidgate_wire:question()]) -> findings().
findings(Gate, [Question | Rest]) ->
    case recall(Gate, Question) of
        pass -> findings(Gate, Rest);
        Answer -> [{Question, Answer} | findings(Gate, Rest)]
    end;
findings(_, []) ->
    [].

-spec is_settled(findings()) -> boolean().
is_settled(Findings) ->
    not lists:keymember(unknown, 2, Findings).

%% Asks once about all that several stanzas lack.
-spec complete(#gate{}, [findings()]) -> [findings()].
complete(Gate, Stanzas) ->
    case [Question || Findings <- Stanzas, {Question, unknown} <- Findings] of
        [] ->
            Stanzas;
        Lacking ->
            {Distinct, Repeated} = split_repeats(Lacking),
            Answers = maps:from_list(lists:zip(Distinct, jidgate_link:ask(Gate, Distinct))),
            _ = [jidgate_counts:verdict(Gate, Slot, cache, Answer)
                 || {Slot, _} = Question <- Repeated, Answer <- [maps:get(Question, Answers)],
                    Answer =/= unknown],
            [[{Question, Answer} || {Question, Known} <- Findings,
                                    Answer <- [maps:get(Question, Answers, Known)],
                                    not has_passed(Question, Answer)]
             || Findings <- Stanzas]
    end.

-spec outcome(#gate{}, findings(), IsAnswerable :: boolean()) -> outcome().
outcome(_, [], _) ->
    pass;
outcome(#gate{fail_closed = FailClosed} = Gate, Findings, IsAnswerable) ->
    Bounces = [Finding || {_, #verdict{action = <<"bounce">>}} = Finding <- Findings],
    case {Bounces, is_settled(Findings)} of
        {[{Question, Verdict} | _], _} ->
            {refuse, Findings, with_useful_advice(Question, Verdict)};
        {[], true} ->
            pass;
        {[], false} when FailClosed, IsAnswerable ->
            jidgate_counts:unchecked(Gate, refused),
            outage(Findings);
        {[], false} ->
            jidgate_counts:unchecked(Gate, passed),
            pass
    end.

%% RFC 6120, sections 8.2.3 and 8.3.1.
-spec is_answerable(stanza()) -> boolean().
is_answerable(Stanza) ->
    Type = xmpp:get_type(Stanza),
    Type =/= error andalso Type =/= result.

%% Getting rid of an address always works.
-spec is_removal(stanza()) -> boolean().
is_removal(#presence{type = Type}) ->
    Type =:= unavailable orelse Type =:= unsubscribe orelse Type =:= unsubscribed;
is_removal(_) ->
    false.

-spec outage(findings()) -> refusal().
outage(Findings) ->
    {refuse, Findings, #verdict{action = <<"bounce">>,
                                type = <<"wait">>,
                                condition = <<"internal-server-error">>,
                                text = <<"Addresses cannot be checked just now. Try again later.">>}}.

%% No exception is named if ejabberd would refuse the address all the same.
-spec with_useful_advice(jidgate_wire:question(), #verdict{}) -> #verdict{}.
with_useful_advice(Question, #verdict{text = Text, advice = Advice} = Verdict) ->
    case Advice =:= <<>> orelse server_accepts(Question) of
        true -> Verdict;
        false -> Verdict#verdict{text = binary:replace(Text, Advice, <<>>)}
    end.

-spec server_accepts(jidgate_wire:question()) -> boolean().
server_accepts({Slot, Resource}) when Slot =:= bind; Slot =:= nickname ->
    jid:resourceprep(Resource) =/= error;
%% ejabberd stores or ignores what is in these, and never prepares it.
server_accepts({Slot, _}) when Slot =:= bookmark; Slot =:= vcard; Slot =:= impp; Slot =:= disco ->
    true;
server_accepts({_, Address}) ->
    try jid:decode(Address) of
        _ -> true
    catch
        error:{bad_jid, _} -> false
    end.

-spec recall(#gate{}, jidgate_wire:question()) -> jidgate_wire:answer() | unknown.
recall(#gate{host = Host} = Gate, {Slot, _} = Question) ->
    IsShort = is_plain(Question) andalso not jidgate_moved:covers(Host, Question),
    {Source, Answer} = case {IsShort, Slot =/= stranger andalso jidgate_native:has_policy(Gate)} of
                           {true, _} -> {shortcut, pass};
                           {_, true} -> {native, jidgate_native:judge(Host, Question)};
                           _ -> {cache, jidgate_cache:lookup(Gate, Question)}
                       end,
    _ = Answer =/= unknown andalso jidgate_counts:verdict(Gate, Slot, Source, Answer),
    _ = Source =:= native andalso jidgate_counts:example(Gate, Question, Answer),
    Answer.

%% The source by which an address passes with no question and no cache, if it does.
-spec passes_by(#gate{}, jidgate_wire:question()) -> shortcut | native | false.
passes_by(#gate{host = Host} = Gate, {_, Address} = Question) ->
    case jidgate_native:has_policy(Gate) of
        true -> jidgate_native:judge(Host, Question) =:= pass andalso native;
        false -> jidgate_plain:is_address(Address) andalso not jidgate_moved:covers(Host, Question) andalso shortcut
    end.

%% A plain address is asked about only in case it has moved, so an outage does not stop it.
-spec has_passed(jidgate_wire:question(), jidgate_wire:answer() | unknown) -> boolean().
has_passed(Question, unknown) -> is_plain(Question);
has_passed(_, Answer) -> Answer =:= pass.

-spec is_plain(jidgate_wire:question()) -> boolean().
is_plain({Slot, Resource}) when Slot =:= bind; Slot =:= nickname -> jidgate_plain:is_resource(Resource);
is_plain({dialback, Domain}) ->
    binary:match(Domain, [<<"@">>, <<"/">>]) =:= nomatch andalso jidgate_plain:is_address(Domain);
is_plain({stranger, _}) -> false;
is_plain({_, Address}) -> jidgate_plain:is_address(Address).

-spec split_repeats([Question]) -> {Distinct :: [Question], Repeated :: [Question]}.
split_repeats(Questions) ->
    Distinct = lists:usort(Questions),
    {Distinct, Questions -- Distinct}.
