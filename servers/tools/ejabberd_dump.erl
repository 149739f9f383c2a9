%% Prints the named tables of the Mnesia database in the current folder, which is a copy.
-module(ejabberd_dump).

-export([main/1]).

-spec main([string()]) -> no_return().
main(Names) ->
    ok = logger:set_primary_config(level, none),
    try
        adopt_schema(),
        ok = application:set_env(mnesia, dir, "."),
        ok = application:set_env(mnesia, core_dir, false),
        ok = mnesia:start(),
        Tables = [Table || Table <- mnesia:system_info(tables), lists:member(atom_to_list(Table), Names)],
        ok = mnesia:wait_for_tables(Tables, infinity),
        lists:foreach(fun print/1, Tables),
        halt(0)
    catch
        %% The reason could quote a record, and so a password.
        Class:_:Stack ->
            io:format(standard_error, "~s in ~p~n", [Class, [Function || {_, Function, _, _} <- Stack]]),
            halt(1)
    end.

%% A database belongs to the nodes that its schema names. Naming only this one needs no network,
%% and no other node of a cluster is waited for.
-spec adopt_schema() -> ok.
adopt_schema() ->
    {ok, Schema} = dets:open_file(schema_copy, [{file, "schema.DAT"}, {keypos, 2}]),
    ok = dets:insert(Schema, [{schema, Table, adopt(Table, Properties)}
                              || {schema, Table, Properties} <- dets:match_object(Schema, '_')]),
    ok = dets:close(Schema).

-spec adopt(atom(), [{atom(), term()}]) -> [{atom(), term()}].
adopt(Table, Properties) ->
    Kinds = [disc_only_copies, disc_copies, ram_copies],
    IsHere = fun(disc_only_copies) -> filelib:is_file(atom_to_list(Table) ++ ".DAT");
                (_) -> true
             end,
    Own = hd([Kind || Kind <- Kinds, proplists:get_value(Kind, Properties) =/= [], IsHere(Kind)]
             ++ [disc_only_copies]),
    [case lists:member(Key, Kinds) of
         true -> {Key, [node() || Key =:= Own]};
         false -> Property
     end || {Key, _} = Property <- Properties].

-spec print(atom()) -> ok.
print(Table) ->
    Print = fun(Record, ok) -> io:format("~w.~n", [setelement(1, Record, Table)]) end,
    mnesia:async_dirty(fun() -> mnesia:foldl(Print, ok, Table) end).
