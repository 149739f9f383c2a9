%% The nicknames that our users have in peers' rooms, where those need a spelling.
%%
%% There a nickname and its spelling change places, so nobody can take either to pass for the user.
-module(jidgate_joins).

-export([note/2, swaps/3]).

-include("xmpp.hrl").
-include("jidgate.hrl").

%% Pairs of a user and a room, and the spelt nicknames in each.
-define(MAX_JOINS, 100000).
-define(MAX_NICKNAMES, 16).

-type swaps() :: #{binary() => binary()}.
-export_type([swaps/0]).

%% A change of nickname does not say that it is for a room, so every join is noted.
-spec note(#gate{}, stanza()) -> ok.
note(Gate, #presence{type = available, from = User, to = #jid{lresource = Nickname} = Room} = Presence) ->
    Key = key(User, Room),
    Note = fun(Joins) ->
                   (ets:member(Joins, Key) orelse xmpp:has_subtag(Presence, #muc{}) andalso make_room(Joins))
                       andalso ets:insert(Joins, {Key, with_swap(Nickname, swaps(Gate, User, Room)),
                                                  erlang:monotonic_time()})
           end,
    _ = jidgate_host:with_table(Gate, joins, Note, false),
    ok;
note(_, _) ->
    ok.

-spec swaps(#gate{}, User :: jid(), Room :: jid()) -> swaps().
swaps(Gate, User, Room) ->
    case jidgate_host:with_table(Gate, joins, fun(Joins) -> ets:lookup(Joins, key(User, Room)) end, []) of
        [{_, Swaps, _}] -> Swaps;
        [] -> #{}
    end.

%% A full table forgets the half that has had no presence for longest.
-spec make_room(ets:tid()) -> true.
make_room(Joins) ->
    Times = [Time || ets:info(Joins, size) >= ?MAX_JOINS, Time <- ets:select(Joins, [{{'_', '_', '$1'}, [], ['$1']}])],
    _ = Times =/= [] andalso
        ets:select_delete(Joins, [{{'_', '_', '$1'}, [{'=<', '$1', median(Times)}], [true]}]),
    true.

-spec median([integer(), ...]) -> integer().
median(Times) ->
    lists:nth(length(Times) div 2 + 1, lists:sort(Times)).

-spec with_swap(binary(), swaps()) -> swaps().
with_swap(Nickname, Swaps) ->
    Spelt = jidgate_plain:is_resource(Nickname) orelse jidgate_nif:spell(Nickname),
    case is_binary(Spelt) andalso Spelt =/= Nickname andalso map_size(Swaps) < 2 * ?MAX_NICKNAMES
        andalso not is_map_key(Nickname, Swaps) andalso not is_map_key(Spelt, Swaps) of
        true -> Swaps#{Nickname => Spelt, Spelt => Nickname};
        false -> Swaps
    end.

-spec key(jid(), jid()) -> {binary(), binary(), binary(), binary()}.
key(#jid{luser = User, lserver = Host}, #jid{luser = Room, lserver = Service}) ->
    {User, Host, Room, Service}.
