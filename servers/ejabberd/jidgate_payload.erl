%% Finds the addresses in a stanza's payload, by the paths of the component's slot table.
%% Names and namespaces are read as ejabberd's own decoder reads them.
-module(jidgate_payload).

-export([questions/1, questions/2, may_have_any/1, select/3]).

-include("xmpp.hrl").
-include("jidgate_slots.hrl").

-type condition() :: {is | is_not, Attribute :: binary(), Values :: [binary()]}.
-type step() :: {child | descendant, Namespace :: binary() | any, Name :: binary() | any,
                 [condition()]}.
-type value() :: {attribute, binary()} | text.
-type scoped() :: {Namespace :: binary(), #xmlel{}}.

%% For a stanza whose raw form is gone.
-spec questions(stanza()) -> [jidgate_wire:question()].
questions(Stanza) ->
    case paths(Stanza) of
        [] -> [];
        Paths -> follow(Paths, xmpp:encode(Stanza))
    end.

-spec questions(stanza(), Raw :: #xmlel{}) -> [jidgate_wire:question()].
questions(Stanza, Raw) ->
    follow(paths(Stanza), Raw).

-spec may_have_any(message()) -> boolean().
may_have_any(#message{sub_els = []}) ->
    false;
may_have_any(#message{sub_els = Payload}) ->
    IsStart = fun(Element) ->
                      Namespace = xmpp:get_ns(Element),
                      lists:any(fun({_, [{_, First, _, _} | _], _}) -> First =:= Namespace end,
                                ?MESSAGE_PATHS)
              end,
    lists:any(IsStart, Payload).

%% A payload counts where this server or one of its services acts on it, not where it is routed.
-spec paths(stanza()) -> [{binary(), [step()], value()}].
paths(#iq{type = set, to = #jid{luser = User, lserver = Domain, lresource = Resource}})
  when User =:= <<>>; Resource =:= <<>> ->
    case ejabberd_router:is_my_route(Domain) of
        true -> ?IQ_PATHS;
        false -> []
    end;
paths(#message{to = #jid{lserver = Domain, lresource = <<>>}} = Message) ->
    case may_have_any(Message) andalso ejabberd_router:is_my_route(Domain)
        andalso not ejabberd_router:is_my_host(Domain) of
        true -> ?MESSAGE_PATHS;
        false -> []
    end;
paths(_) ->
    [].

-spec follow([{binary(), [step()], value()}], #xmlel{}) -> [jidgate_wire:question()].
follow(Paths, Raw) ->
    [{binary_to_atom(Slot), Text} || {Slot, Steps, Value} <- Paths, Text <- select(Raw, Steps, Value)].

%% The steps start at the element's child. Empty text is an absent value, and an empty attribute is not.
-spec select(#xmlel{}, [step()], value()) -> [binary()].
select(Iq, Steps, Value) ->
    Found = lists:foldl(fun step/2, [{<<"jabber:client">>, Iq}], Steps),
    [Text || {_, Element} <- Found, Text <- [read(Value, Element)],
             Text =/= <<>> orelse is_given(Value, Element)].

-spec is_given(value(), #xmlel{}) -> boolean().
is_given({attribute, Name}, #xmlel{attrs = Attributes}) -> lists:keymember(Name, 1, Attributes);
is_given(text, _) -> false.

-spec step(step(), [scoped()]) -> [scoped()].
step({Axis, Namespace, Name, Conditions}, Parents) ->
    [Scoped || Parent <- Parents,
               {Found, Element} = Scoped <- along(Axis, Parent),
               Namespace =:= any orelse Namespace =:= Found,
               Name =:= any orelse Name =:= Element#xmlel.name,
               lists:all(fun(Condition) -> holds(Condition, Element) end, Conditions)].

-spec along(child | descendant, scoped()) -> [scoped()].
along(child, {Inherited, #xmlel{children = Children}}) ->
    [{namespace(Child, Inherited), Child} || #xmlel{} = Child <- Children];
along(descendant, Parent) ->
    descendants(Parent, []).

-spec descendants(scoped(), [scoped()]) -> [scoped()].
descendants(Parent, Later) ->
    lists:foldr(fun(Child, Rest) -> [Child | descendants(Child, Rest)] end,
                Later, along(child, Parent)).

-spec namespace(#xmlel{}, binary()) -> binary().
namespace(Element, Inherited) ->
    case read({attribute, <<"xmlns">>}, Element) of
        <<>> -> Inherited;
        Own -> Own
    end.

-spec holds(condition(), #xmlel{}) -> boolean().
holds({Test, Attribute, Values}, Element) ->
    lists:member(read({attribute, Attribute}, Element), Values) =:= (Test =:= is).

-spec read(value(), #xmlel{}) -> binary().
read({attribute, Name}, Element) -> fxml:get_tag_attr_s(Name, Element);
read(text, Element) -> fxml:get_tag_cdata(Element).
