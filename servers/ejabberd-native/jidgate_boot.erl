%% Puts jidgate's address core in stringprep's place, before ejabberd reads its configuration.
%%
%% Every address goes through the module `jid'. It is loaded here with one name changed, so that it
%% calls jidgate_sp where it would call stringprep. No file of ejabberd's is touched.
-module(jidgate_boot).

-export([start/0]).

-spec start() -> ok.
start() ->
    Folder = filename:dirname(filename:dirname(code:which(?MODULE))),
    Reading = case file:read_file(filename:join(Folder, "reading")) of
                  {ok, <<"widen", _/binary>>} -> widen;
                  _ -> rfc7622
              end,
    try
        {module, _} = code:ensure_loaded(jidgate_nif),
        _ = Reading =:= rfc7622 andalso load_keep_list(filename:join(Folder, "keep-list.txt")),
        persistent_term:put(jidgate_reading, Reading),
        redirect_jid()
    catch
        error:Cause ->
            _ = persistent_term:erase(jidgate_reading),
            io:format(standard_error, "jidgate's native library in ~ts did not load, so run `jidgate "
                      "setup` again: ~tp~n", [Folder, Cause]),
            %% By stringprep, fußball would now be fussball, and get that user's messages.
            _ = Reading =:= rfc7622 andalso halt(1),
            ok
    end.

-spec load_keep_list(file:filename()) -> ok.
load_keep_list(Path) ->
    Outcome = case file:read_file(Path) of
                  {ok, Text} -> jidgate_nif:load_keep_list(Text);
                  {error, Why} -> file:format_error(Why)
              end,
    case Outcome of
        <<>> -> ok;
        none -> error({Path, "it is not UTF-8"});
        Cause -> error({Path, Cause})
    end.

%% Both names have ten letters, so the table of atoms keeps its layout in every version of Erlang.
-spec redirect_jid() -> ok.
redirect_jid() ->
    false = code:is_loaded(jid),
    {jid, Stock, Path} = code:get_object_code(jid),
    {ok, _, Chunks} = beam_lib:all_chunks(Stock),
    {_, Atoms} = lists:keyfind("AtU8", 1, Chunks),
    [Before, After] = binary:split(Atoms, <<"stringprep">>, [global]),
    Renamed = {"AtU8", <<Before/binary, "jidgate_sp", After/binary>>},
    {ok, Ours} = beam_lib:build_module(lists:keyreplace("AtU8", 1, Chunks, Renamed)),
    {module, jid} = code:load_binary(jid, Path, Ours),
    ok.
