%% Writes the named tables of the Mnesia database in the current folder, which is a copy, to `dump'.
-module(ejabberd_dump).

-export([main/1]).

-spec main([string()]) -> no_return().
main(Names) ->
    ok = logger:set_primary_config(level, none),
    try
        adopt_schema(["schema" | Names]),
        ok = application:set_env(mnesia, dir, "."),
        ok = application:set_env(mnesia, core_dir, false),
        ok = mnesia:start(),
        Tables = [Table || Table <- mnesia:system_info(tables), lists:member(atom_to_list(Table), Names)],
        [] = [Table || Table <- Tables, mnesia:table_info(Table, storage_type) =:= unknown],
        _ = [mnesia:force_load_table(Table) || Table <- Tables, length(mnesia:system_info(db_nodes)) > 1],
        ok = mnesia:wait_for_tables(Tables, timer:minutes(10)),
        {ok, Dump} = file:open("dump", [write, raw, delayed_write]),
        _ = [write(Dump, Table) || Table <- Tables],
        ok = file:close(Dump),
        halt(0)
    catch
        %% The reason could quote a record, and so a password.
        Class:_:Stack ->
            io:format(standard_error, "~s in ~p~n", [Class, [Function || {_, Function, _, _} <- Stack]]),
            halt(1)
    end.

%% A database belongs to the nodes that its schema and its log name, so this node takes such a name.
%% It was started unable to listen or connect, and no other node of a cluster is waited for.
-spec adopt_schema([string()]) -> ok.
adopt_schema(Names) ->
    {ok, Schema} = dets:open_file(schema_copy, [{file, "schema.DAT"}, {keypos, 2}]),
    [{schema, schema, Own}] = dets:lookup(Schema, schema),
    Node = hd(proplists:get_value(disc_copies, Own)),
    IsLong = lists:member($., lists:last(string:split(atom_to_list(Node), "@"))),
    {ok, _} = net_kernel:start([Node, case IsLong of true -> longnames; false -> shortnames end]),
    Wanted = [{schema, Table, adopt(Table, Properties)}
              || {schema, Table, Properties} <- dets:match_object(Schema, '_'),
                 lists:member(atom_to_list(Table), Names)],
    ok = dets:delete_all_objects(Schema),
    ok = dets:insert(Schema, Wanted),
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
         false when Key =:= index -> {index, []};
         false -> Property
     end || {Key, _} = Property <- Properties].

-spec write(file:fd(), atom()) -> ok.
write(Dump, Table) ->
    Write = fun(Record, ok) ->
                    Text = io_lib:format("~w.~n", [setelement(1, Record, Table)]),
                    file:write(Dump, unicode:characters_to_binary(Text))
            end,
    ok = mnesia:async_dirty(fun() -> mnesia:foldl(Write, ok, Table) end).
