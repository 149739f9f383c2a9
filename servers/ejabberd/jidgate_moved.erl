%% The plain addresses that the shortcut must not pass as recipients, since they may have moved.
-module(jidgate_moved).

-export([set/2, covers/2, has_only_moved/1]).

-include("jidgate.hrl").

%% From a welcome. To put the same term again costs other processes nothing.
-spec set(Host :: binary(), Names :: [binary()]) -> ok.
set(Host, []) ->
    _ = persistent_term:erase({?MODULE, Host}),
    ok;
set(Host, Names) ->
    persistent_term:put({?MODULE, Host}, maps:from_list([{binary:copy(Name), true} || Name <- Names])),
    persistent_term:put(?MODULE, true).

%% For a plain address. Until some host has a list, no host's name is hashed.
-spec covers(Host :: binary(), jidgate_wire:question()) -> boolean().
covers(Host, {Slot, Address}) when Slot =:= to; Slot =:= component ->
    case persistent_term:get(?MODULE, false) andalso persistent_term:get({?MODULE, Host}, false) of
        false ->
            false;
        Names ->
            [Bare | _] = binary:split(Address, <<"/">>),
            Domain = lists:last(binary:split(Bare, <<"@">>)),
            is_map_key(Bare, Names) orelse is_map_key(Domain, Names) orelse is_map_key(<<"*">>, Names)
    end;
covers(_, _) ->
    false.

%% Whether a verdict says that the address has moved, and does not refuse its format.
-spec has_only_moved(#verdict{} | unknown) -> boolean().
has_only_moved(#verdict{rule = <<"moved">>, part = <<>>}) -> true;
has_only_moved(_) -> false.
