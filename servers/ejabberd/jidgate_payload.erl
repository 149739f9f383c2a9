%% Finds the addresses in an iq's payload, by the paths of the component's slot table.
%% Names and namespaces are read as ejabberd's own decoder reads them.
-module(jidgate_payload).

-export([questions/1, select/3]).

-include_lib("p1_xml/include/fxml.hrl").
-include("jidgate_slots.hrl").

-type condition() :: none | {is | is_not, Attribute :: binary(), Values :: [binary()]}.
-type step() :: {child | descendant, Namespace :: binary() | any, Name :: binary() | any,
                 condition()}.
-type value() :: {attribute, binary()} | text.
-type scoped() :: {Namespace :: binary(), #xmlel{}}.

-spec questions(#xmlel{}) -> [jidgate_wire:question()].
questions(Iq) ->
    [{binary_to_atom(Slot), Text} || {Slot, Steps, Value} <- ?SLOT_PATHS,
                                     Text <- select(Iq, Steps, Value)].

%% The steps start at the iq's child. Empty text is an absent value.
-spec select(#xmlel{}, [step()], value()) -> [binary()].
select(Iq, Steps, Value) ->
    Found = lists:foldl(fun step/2, [{<<"jabber:client">>, Iq}], Steps),
    [Text || {_, Element} <- Found, Text <- [read(Value, Element)], Text =/= <<>>].

-spec step(step(), [scoped()]) -> [scoped()].
step({Axis, Namespace, Name, Condition}, Parents) ->
    [Scoped || Parent <- Parents,
               {Found, Element} = Scoped <- along(Axis, Parent),
               Namespace =:= any orelse Namespace =:= Found,
               Name =:= any orelse Name =:= Element#xmlel.name,
               holds(Condition, Element)].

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
holds(none, _) ->
    true;
holds({Test, Attribute, Values}, Element) ->
    lists:member(read({attribute, Attribute}, Element), Values) =:= (Test =:= is).

-spec read(value(), #xmlel{}) -> binary().
read({attribute, Name}, Element) -> fxml:get_tag_attr_s(Name, Element);
read(text, Element) -> fxml:get_tag_cdata(Element).
