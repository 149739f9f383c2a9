%% Checks at load that this ejabberd has what mod_jidgate relies on, and names what it lacks.
-module(jidgate_compatibility).

-export([check/1, has_hook/1]).

-include("xmpp.hrl").
-include("jidgate_slots.hrl").

%% The modules that run our hooks.
-define(HOOK_RUNNERS, [ejabberd_app, ejabberd_auth, ejabberd_c2s, ejabberd_router, ejabberd_s2s_in,
                       ejabberd_s2s_out, ejabberd_service]).
%% The module works without these. Each has the first version with it, and what it is for.
-define(LATER_HOOKS, #{check_register_user => {[24, 10], "accounts made by web page or admin tool"}}).

-spec check(Hooks :: [atom()]) -> ok | {error, binary()}.
check(Hooks) ->
    Version = ejabberd_option:version(),
    _ = numbers(Version) > numbers(?NEWEST_TESTED)
        andalso logger:warning("mod_jidgate is not tested with ejabberd ~ts, only up to ~ts. Look for "
                               "a newer jidgate", [Version, ?NEWEST_TESTED]),
    {Later, Needed} = lists:partition(fun(Hook) -> is_map_key(Hook, ?LATER_HOOKS) end,
                                      lists:usort(Hooks) -- lists:flatmap(fun atoms/1, ?HOOK_RUNNERS)),
    _ = [logger:warning("This ejabberd lacks the hook ~s, so mod_jidgate does not judge ~s", [Hook, What])
         || Hook <- Later, {Since, What} <- [maps:get(Hook, ?LATER_HOOKS)], numbers(Version) >= Since],
    case {records_match(), missing_internals() ++ [["the hook ", atom_to_list(Hook)] || Hook <- Needed]} of
        {true, []} ->
            ok;
        {false, _} ->
            {error, <<"mod_jidgate was compiled for another version of ejabberd: run `jidgate setup` again">>};
        {_, Missing} ->
            {error, iolist_to_binary(["this version of ejabberd is not supported: it lacks ",
                                      lists:join(", ", Missing)])}
    end.

%% The answer is kept, since it takes reading ejabberd's modules from disk.
-spec has_hook(atom()) -> boolean().
has_hook(Hook) ->
    case persistent_term:get({?MODULE, Hook}, unknown) of
        unknown ->
            Has = lists:member(Hook, lists:flatmap(fun atoms/1, ?HOOK_RUNNERS)),
            persistent_term:put({?MODULE, Hook}, Has),
            Has;
        Has ->
            Has
    end.

%% Records are tuples, so code that was compiled with other headers would read the wrong fields.
-spec records_match() -> boolean().
records_match() ->
    lists:all(fun is_known_record/1,
              [#iq{type = get}, #message{}, #presence{}, #register{}, #stanza_error{type = wait},
               #stream_error{}, #db_result{}, #db_verify{}, #roster_item{jid = #jid{}}]).

-spec is_known_record(tuple()) -> boolean().
is_known_record(Record) ->
    try xmpp:get_name(Record) of
        _ -> true
    catch
        error:_ -> false
    end.

-spec missing_internals() -> [iodata()].
missing_internals() ->
    {Functions, Names, LaterNames} = jidgate_internals:relied_on(),
    [io_lib:format("~s:~s/~B", [Module, Function, Arity])
     || {Module, Function, Arity} <- Functions,
        not lists:member({Function, Arity}, chunk(Module, exports))]
        ++ [io_lib:format("`~s` in ~s", [Name, Module])
            || {Module, Wanted} <- Names ++ [Later || {Module, _} = Later <- LaterNames,
                                                      code:which(Module) =/= non_existing],
               Name <- Wanted -- atoms(Module)].

%% The year and the month.
-spec numbers(binary()) -> [integer()].
numbers(Version) ->
    case re:run(Version, "^(\\d+)\\.(\\d+)", [{capture, all_but_first, binary}]) of
        {match, Numbers} -> lists:map(fun binary_to_integer/1, Numbers);
        nomatch -> [9999]
    end.

-spec atoms(module()) -> [atom()].
atoms(Module) ->
    [Atom || {_, Atom} <- chunk(Module, atoms)].

-spec chunk(module(), atoms | exports) -> [tuple()].
chunk(Module, Name) ->
    case code:get_object_code(Module) of
        {Module, Beam, _} ->
            {ok, {Module, [{Name, Found}]}} = beam_lib:chunks(Beam, [Name]),
            Found;
        error ->
            []
    end.
