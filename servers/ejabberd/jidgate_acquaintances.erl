%% Says whether a local user knows a remote sender: as a contact, a gateway's contact, a
%% correspondent or a room.
-module(jidgate_acquaintances).

-export([hooks/0, note/1, is_known/2]).
-export([call/3]).

-include("xmpp.hrl").
-include("jidgate.hrl").

-define(MAX_PAIRS, 100000).
-define(SESSION_TIMEOUT_MS, 1000).

-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{c2s_handle_call, ?MODULE, call, 1}].

%% Remembers to whom a client writes, while strangers are judged.
-spec note(stanza()) -> ok.
note(#message{type = Type, from = From, to = To}) when Type =/= error ->
    note(From, To);
note(#presence{type = Type, from = From, to = To})
  when Type =:= available; Type =:= subscribe; Type =:= subscribed ->
    note(From, To);
note(_) ->
    ok.

-spec is_known(#gate{}, stanza()) -> boolean().
is_known(Gate, Stanza) ->
    {Local, Remote} = {xmpp:get_to(Stanza), xmpp:get_from(Stanza)},
    IsNoted = fun(Table) -> ets:member(Table, pair(Local, Remote)) end,
    jidgate_host:with_table(Gate, acquaintances, IsNoted, false)
        orelse is_contact(Local, Remote)
        orelse is_from_joined_room(Gate, Stanza).

-spec call(ejabberd_c2s:state(), term(), term()) ->
          ejabberd_c2s:state() | {stop, ejabberd_c2s:state()}.
call(State, {?MODULE, Room}, Caller) ->
    Joined = lists:map(fun jid:remove_resource/1, jidgate_internals:directed_presence(State)),
    ejabberd_c2s:reply(Caller, lists:member(Room, Joined)),
    {stop, State};
call(State, _, _) ->
    State.

-spec note(jid(), jid()) -> ok.
note(#jid{lserver = Host}, #jid{lserver = Host}) ->
    ok;
note(#jid{lserver = Host} = Local, #jid{lserver = Domain} = Remote) ->
    case jidgate_cache:strangers(Host) =/= off andalso not ejabberd_router:is_my_route(Domain)
        andalso jidgate_host:gate(Host) of
        #gate{} = Gate -> remember(Gate, Local, Remote);
        _ -> ok
    end.

%% A full table loses the half that was noted longest ago.
-spec remember(#gate{}, jid(), jid()) -> ok.
remember(Gate, Local, Remote) ->
    Remember = fun(Table) ->
                       Turn = ets:update_counter(Table, turn, 1, {turn, 0}),
                       ets:insert(Table, {pair(Local, Remote), Turn}),
                       Older = [{{'_', '$1'}, [{'<', '$1', Turn - ?MAX_PAIRS div 2}], [true]}],
                       _ = ets:info(Table, size) > ?MAX_PAIRS
                           andalso ets:select_delete(Table, Older),
                       ok
               end,
    jidgate_host:with_table(Gate, acquaintances, Remember, ok).

%% A digest, so that a row's size does not depend on what a user types.
-spec pair(jid(), jid()) -> binary().
pair(#jid{luser = User}, #jid{luser = RemoteUser, lserver = Domain}) ->
    crypto:hash(sha256, [User, 0, RemoteUser, 0, Domain]).

%% A domain in the roster is a gateway, whose contacts may not be there.
%%
%% The quick look-up cannot tell an item with no subscription from none at all. A request that the
%% user has not answered is in neither.
-spec is_contact(jid(), jid()) -> boolean().
is_contact(#jid{luser = User, lserver = Host}, Remote) ->
    IsRemote = fun(#roster_item{jid = #jid{luser = Name, lserver = Domain}}) ->
                       (Name =:= Remote#jid.luser orelse Name =:= <<>>) andalso Domain =:= Remote#jid.lserver
               end,
    HasSubscription = fun(Address) ->
                              Info = ejabberd_hooks:run_fold(roster_get_jid_info, Host, {none, none, []},
                                                             [User, Host, Address]),
                              element(1, Info) =/= none
                      end,
    HasSubscription(Remote) orelse HasSubscription(jid:make(Remote#jid.lserver))
        orelse lists:any(IsRemote, ejabberd_hooks:run_fold(roster_get, Host, [], [{User, Host}])).

%% The session knows its rooms even if it joined before we looked, or the table has moved on.
-spec is_from_joined_room(#gate{}, stanza()) -> boolean().
is_from_joined_room(Gate, #message{type = Type, from = From, to = To} = Message) ->
    IsJoined = (Type =:= groupchat orelse xmpp:has_subtag(Message, #muc_user{}))
        andalso has_joined(To, jid:remove_resource(jid:tolower(From))),
    _ = IsJoined andalso remember(Gate, To, From),
    IsJoined;
is_from_joined_room(_, _) ->
    false.

%% Asked by a process of its own, so that a late answer reaches nobody.
-spec has_joined(jid(), ljid()) -> boolean().
has_joined(#jid{luser = User, lserver = Host, lresource = Resource}, Room) ->
    case ejabberd_sm:get_session_pid(User, Host, Resource) of
        none ->
            false;
        Session ->
            Call = [Session, {?MODULE, Room}, ?SESSION_TIMEOUT_MS],
            try erpc:call(node(), ejabberd_c2s, call, Call, 2 * ?SESSION_TIMEOUT_MS)
            catch _:_ -> false
            end
    end.
