%% The functions of jidgate's native library. Each gives `none' for text that it cannot take.
-module(jidgate_nif).

-export([localpart/1, domainpart/1, resourcepart/1, spell/1, unspell/1]).
-export([judge/3, load_policy/2, load_keep_list/1]).

-on_load(load/0).

-spec folder() -> file:filename().
folder() ->
    filename:dirname(filename:dirname(code:which(jidgate_boot))).

-spec load() -> ok | {error, term()}.
load() ->
    erlang:load_nif(filename:join(folder(), "jidgate"), 0).

-spec localpart(binary()) -> binary() | none.
localpart(_) -> erlang:nif_error(not_loaded).

-spec domainpart(binary()) -> binary() | none.
domainpart(_) -> erlang:nif_error(not_loaded).

-spec resourcepart(binary()) -> binary() | none.
resourcepart(_) -> erlang:nif_error(not_loaded).

-spec spell(binary()) -> binary() | none.
spell(_) -> erlang:nif_error(not_loaded).

-spec unspell(binary()) -> binary() | none.
unspell(_) -> erlang:nif_error(not_loaded).

%% `none' is a pass.
-spec judge(Value :: binary(), Slot :: binary(), Host :: binary()) -> [binary()] | none.
judge(_, _, _) -> erlang:nif_error(not_loaded).

%% These two give the cause of a failure, which is empty for success.
-spec load_policy(Json :: binary(), Host :: binary()) -> binary() | none.
load_policy(_, _) -> erlang:nif_error(not_loaded).

-spec load_keep_list(binary()) -> binary() | none.
load_keep_list(_) -> erlang:nif_error(not_loaded).
