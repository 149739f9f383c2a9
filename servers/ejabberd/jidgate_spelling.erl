%% Toward a peer, spells a resourcepart of ours that stringprep would not keep, and maps it back on
%% the way in. Only the native library lets such a resourcepart exist.
-module(jidgate_spelling).

-export([hooks/0, routed/2]).
-export([received/1]).

-include("xmpp.hrl").
-include("jidgate.hrl").

-type change() :: fun((binary()) -> binary() | none).

%% Before the stanza is judged.
-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{s2s_receive_packet, ?MODULE, received, 0} || jidgate_native:reading() =/= none].

-spec routed(To :: binary(), stanza()) -> stanza().
routed(To, Stanza) ->
    #jid{lserver = From} = xmpp:get_from(Stanza),
    IsSpelt = is_map_key(?MODULE, xmpp:get_meta(Stanza)),
    case From =:= To orelse is_local(To) of
        %% Our own server's report that a spelt stanza could not be sent.
        true when IsSpelt -> map_back(xmpp:del_meta(Stanza, ?MODULE));
        false when not IsSpelt -> with_gate(From, To, fun spell/2, Stanza);
        _ -> Stanza
    end.

%% Asking the router costs a tenth of all that a message costs, so a process remembers its last yes.
-spec is_local(binary()) -> boolean().
is_local(Domain) ->
    get(?MODULE) =:= Domain orelse
        begin
            IsLocal = ejabberd_router:is_my_route(Domain),
            _ = IsLocal andalso put(?MODULE, binary:copy(Domain)),
            IsLocal
        end.

-spec received({stanza() | drop, State}) -> {stanza() | drop, State}.
received({drop, _} = Passing) -> Passing;
received({Stanza, State}) -> {map_back(Stanza), State}.

-spec map_back(stanza()) -> stanza().
map_back(Stanza) ->
    with_gate((xmpp:get_to(Stanza))#jid.lserver, (xmpp:get_from(Stanza))#jid.lserver, fun unspell/2, Stanza).

-spec with_gate(Ours :: binary(), Peer :: binary(), fun((#gate{}, stanza()) -> stanza()), stanza()) -> stanza().
with_gate(Ours, Peer, Rewrite, Stanza) ->
    Gate = ejabberd_router:is_my_route(Ours) andalso jidgate_host:gate(ejabberd_router:host_of_route(Ours)),
    case is_record(Gate, gate) andalso not lists:member(Peer, Gate#gate.unspelt_peers) of
        true -> Rewrite(Gate, Stanza);
        false -> Stanza
    end.

-spec spell(#gate{}, stanza()) -> stanza().
spell(Gate, Stanza) ->
    {From, To} = {xmpp:get_from(Stanza), xmpp:get_to(Stanza)},
    jidgate_joins:note(Gate, Stanza),
    Swaps = jidgate_joins:swaps(Gate, From, To),
    {Ours, Theirs, Rewritten} = rewrite(From, To, fun jidgate_nif:spell/1, Swaps, Stanza),
    Noted = case Ours =/= From andalso Rewritten of
                #presence{type = available} = Presence -> note_changed_nickname(Presence);
                _ -> Rewritten
            end,
    case xmpp:set_from_to(Noted, Ours, Theirs) of
        Stanza -> Stanza;
        Spelt -> xmpp:put_meta(Spelt, ?MODULE, true)
    end.

-spec unspell(#gate{}, stanza()) -> stanza().
unspell(Gate, Stanza) ->
    {From, To} = {xmpp:get_from(Stanza), xmpp:get_to(Stanza)},
    Swaps = jidgate_joins:swaps(Gate, To, From),
    {Ours, Theirs, Rewritten} = rewrite(To, From, fun jidgate_nif:unspell/1, Swaps, Stanza),
    xmpp:set_from_to(Rewritten, Theirs, Ours).

-spec rewrite(Ours :: jid(), Theirs :: jid(), change(), jidgate_joins:swaps(), stanza()) ->
          {jid(), jid(), stanza()}.
rewrite(Ours, Theirs, Change, Swaps, Stanza) ->
    Swap = fun(Nickname) -> maps:get(Nickname, Swaps, none) end,
    Rename = case ejabberd_router:is_my_host(Ours#jid.lserver) orelse map_size(Swaps) > 0 of
                 true -> Swap;
                 false -> Change
             end,
    Payload = lists:map(fun(Child) -> in_payload(Child, Change, Rename) end, xmpp:get_els(Stanza)),
    {with_resource(Ours, Change), with_resource(Theirs, Swap), xmpp:set_els(Stanza, Payload)}.

%% A child that needs no change keeps the form that it has.
-spec in_payload(xmpp_element() | xmlel(), change(), change()) -> xmpp_element() | xmlel().
in_payload(Child, Change, Rename) ->
    Raw = xmpp:encode(Child),
    case in_element(Raw, <<>>, Change, Rename) of
        Raw -> Child;
        Changed -> Changed
    end.

-spec in_element(xmlel() | cdata(), Namespace :: binary(), change(), change()) -> xmlel() | cdata().
in_element(#xmlel{attrs = Attributes, children = Children} = Element, Inherited, Change, Rename) ->
    Namespace = proplists:get_value(<<"xmlns">>, Attributes, Inherited),
    InAttribute = fun({<<"nick">> = Name, Nickname}) when Namespace =:= ?NS_MUC_USER; Namespace =:= ?NS_MUC_ADMIN ->
                          {Name, changed(Rename, Nickname)};
                     ({Name, Address}) when Name =:= <<"jid">>; Name =:= <<"from">> ->
                          {Name, in_address(Address, Change)};
                     (Other) ->
                          Other
                  end,
    Element#xmlel{attrs = lists:map(InAttribute, Attributes),
                  children = [in_element(Child, Namespace, Change, Rename) || Child <- Children]};
in_element(Text, _, _, _) ->
    Text.

-spec in_address(binary(), change()) -> binary().
in_address(Text, Change) ->
    try jid:decode(Text) of
        Address ->
            Changed = with_resource(Address, Change),
            case Changed =/= Address andalso ejabberd_router:is_my_route(Address#jid.lserver) of
                true -> jid:encode(Changed);
                false -> Text
            end
    catch
        error:{bad_jid, _} -> Text
    end.

-spec with_resource(jid(), change()) -> jid().
with_resource(#jid{lresource = Resource} = Address, Change) ->
    case changed(Change, Resource) of
        Resource -> Address;
        Other -> Address#jid{resource = Other, lresource = Other}
    end.

-spec changed(change(), binary()) -> binary().
changed(Change, Text) ->
    case Change(Text) of
        none -> Text;
        Changed -> Changed
    end.

%% XEP-0045, section 7.2.9: tells an occupant that its own nickname reads otherwise.
-spec note_changed_nickname(presence()) -> presence().
note_changed_nickname(Presence) ->
    X = xmpp:get_subtag(Presence, #muc_user{}),
    case is_record(X, muc_user) andalso lists:member(110, X#muc_user.status_codes) of
        true -> xmpp:set_subtag(Presence, X#muc_user{status_codes = lists:usort([210 | X#muc_user.status_codes])});
        false -> Presence
    end.
