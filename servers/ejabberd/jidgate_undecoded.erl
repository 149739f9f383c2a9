%% Judges a stanza that ejabberd could not decode because stringprep refuses its `to' or `from'.
%%
%% Such a stanza is lost whatever we say. But ejabberd would answer `bad-request', from or to the
%% malformed address. If the component refuses that too, our bounce is sent in place of that one.
-module(jidgate_undecoded).

-export([from_client/3, from_peer/3]).

-include("xmpp.hrl").
-include("jidgate.hrl").

-type state() :: xmpp_stream_in:state().

-spec from_client(state(), xmlel(), Why :: term()) -> state().
from_client(#{lserver := Host, jid := Own} = State, Element, Why) ->
    case {stand_in(Element, Why), jidgate_host:gate(Host)} of
        {{ok, Stanza}, #gate{} = Gate} ->
            Questions = questions(Stanza, Element#xmlel.attrs ++ [{<<"from">>, jid:encode(Own)}]),
            Bounce = fun(Next, Refusal) -> jidgate_bounce:to_client(Next, Stanza, Refusal) end,
            Outcome = jidgate_judge:judge(Gate, Questions, false),
            replace_answer(Gate, State, Stanza, Outcome, Bounce);
        _ ->
            State
    end;
from_client(State, _, _) ->
    State.

-spec from_peer(state(), xmlel(), Why :: term()) -> state().
from_peer(#{server_host := Host} = State, Element, Why) ->
    case {stand_in(Element, Why), sender(State, Element), is_for_us(Element), jidgate_host:gate(Host)} of
        {{ok, Blank}, #jid{lserver = Domain} = Sender, true, #gate{} = Gate} ->
            Stanza = xmpp:set_from(Blank, Sender),
            Questions = questions(Stanza, Element#xmlel.attrs),
            {Outcome, Findings} = jidgate_judge:examine(Gate, Questions, false),
            jidgate_counts:peer(Gate, Domain, Findings),
            replace_answer(Gate, State, Stanza, Outcome,
                           fun(Next, Refusal) ->
                                   jidgate_bounce:to_remote(Gate, Stanza, Refusal),
                                   Next
                           end);
        _ ->
            State
    end.

-spec replace_answer(#gate{}, state(), stanza(), jidgate_judge:outcome(),
                     fun((state(), jidgate_judge:refusal()) -> state())) -> state().
replace_answer(Gate, State, Stanza, Outcome, Bounce) ->
    case Outcome =/= pass andalso jidgate_judge:is_answerable(Stanza)
        andalso jidgate_substitute:answer(Gate, State, fun(Next) -> Bounce(Next, Outcome) end) of
        {ok, Muted} -> Muted;
        _ -> State
    end.

%% The stanza with no sender, and with its recipient only if ejabberd can read that.
-spec stand_in(xmlel(), term()) -> {ok, stanza()} | none.
stand_in(#xmlel{attrs = Attributes} = Element, {bad_attr_value, Culprit, Name, _})
  when Culprit =:= <<"to">> orelse Culprit =:= <<"from">>, Name =:= Element#xmlel.name ->
    Kept = lists:flatmap(fun kept/1, Attributes),
    try xmpp:decode(#xmlel{name = Name, attrs = Kept}) of
        Stanza when ?is_stanza(Stanza) ->
            {ok, xmpp:set_els(Stanza, [Child || #xmlel{} = Child <- Element#xmlel.children])};
        _ -> none
    catch
        error:{xmpp_codec, _} -> none
    end;
stand_in(_, _) ->
    none.

%% ejabberd answers no stanza of type `result', not even a message, which would decode as `normal'.
-spec kept({binary(), binary()}) -> [{binary(), binary()}].
kept({<<"type">>, <<"result">>}) -> [{<<"type">>, <<"error">>}];
kept({<<"to">>, To} = Attribute) ->
    try jid:decode(To) of
        _ -> [Attribute]
    catch
        error:{bad_jid, _} -> []
    end;
kept({Key, _} = Attribute) when Key =:= <<"id">>; Key =:= <<"type">> -> [Attribute];
kept(_) -> [].

-spec questions(stanza(), [{binary(), binary()}]) -> [jidgate_wire:question()].
questions(Stanza, Attributes) ->
    [{Slot, Text} || not jidgate_judge:is_removal(Stanza), Slot <- [from, to],
                     {_, Text} <- [lists:keyfind(atom_to_binary(Slot), 1, Attributes)]].

%% The sender, or its domain alone if ejabberd cannot route to the rest. Nothing has checked yet
%% that the peer may speak for that domain.
-spec sender(state(), xmlel()) -> jid() | none.
sender(State, Element) ->
    Raw = fxml:get_tag_attr_s(<<"from">>, Element),
    case domain(Raw) of
        #jid{lserver = Name} = Domain ->
            case jidgate_internals:has_authenticated(State, Name) of
                true -> try jid:decode(Raw) catch error:{bad_jid, _} -> Domain end;
                false -> none
            end;
        error ->
            none
    end.

%% Nor that the recipient is here, and the bounce comes from its domain.
-spec is_for_us(xmlel()) -> boolean().
is_for_us(Element) ->
    case domain(fxml:get_tag_attr_s(<<"to">>, Element)) of
        #jid{lserver = Name} -> ejabberd_router:is_my_route(Name);
        error -> true
    end.

-spec domain(binary()) -> jid() | error.
domain(Address) ->
    [Bare | _] = binary:split(Address, <<"/">>),
    jid:make(lists:last(binary:split(Bare, <<"@">>))).
