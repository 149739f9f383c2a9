%% Turns a Mnesia database into text and back, without its server. It only ever gets a copy.
%%
%%   dump TABLE...               the database in the current folder, to the file `dump'
%%   backup TABLE...             the file `backup', to the file `dump'
%%   load FOLDER FILE TABLE...   replaces the records of these tables with those of a dump
-module(ejabberd_dump).

-export([main/1]).

-spec main([string()]) -> no_return().
main(Arguments) ->
    ok = logger:set_primary_config(level, none),
    try
        ok = run(Arguments),
        halt(0)
    catch
        throw:{refused, Why} ->
            io:format(standard_error, "~s~n", [Why]),
            halt(1);
        %% The reason could quote a record, and so a password.
        Class:_:Stack ->
            io:format(standard_error, "~s in ~p~n", [Class, [Function || {_, Function, _, _} <- Stack]]),
            halt(1)
    end.

-spec run([string()]) -> ok.
run(["dump" | Names]) ->
    {ok, Schema} = open_schema(),
    adopt_schema(Schema, ["schema" | Names]),
    Tables = start(Names),
    {ok, Dump} = file:open("dump", [write, raw, delayed_write]),
    _ = [dump(Dump, Table) || Table <- Tables],
    file:close(Dump);
run(["backup" | Names]) ->
    {ok, Log} = disk_log:open([{name, backup}, {file, "backup"}, {mode, read_only}]),
    {ok, Dump} = file:open("dump", [write, raw, delayed_write]),
    copy_backup(disk_log:chunk(Log, start), Log, Dump, [list_to_atom(Name) || Name <- Names]),
    file:close(Dump);
run(["load", Folder, File | Names]) ->
    ok = file:set_cwd(Folder),
    {ok, Schema} = open_schema(),
    _ = length(nodes_of(Schema)) =:= 1 orelse throw({refused, "it is one node's part of a cluster"}),
    ok = dets:close(Schema),
    _ = [{atomic, ok} = mnesia:clear_table(Table) || Table <- start(Names)],
    {ok, Dump} = file:open(File, [read, raw, binary, read_ahead]),
    load(file:read_line(Dump), Dump, [list_to_binary(Name) || Name <- Names]),
    dumped = mnesia:dump_log(),
    %% Mnesia says that it has stopped before its tables are written and closed.
    _ = [ok = dets:sync(Table) || Table <- dets:all()],
    stopped = mnesia:stop(),
    ok.

-spec start([string()]) -> [atom()].
start(Names) ->
    ok = application:set_env(mnesia, dir, "."),
    ok = application:set_env(mnesia, core_dir, false),
    ok = mnesia:start(),
    Tables = [Table || Table <- mnesia:system_info(tables), lists:member(atom_to_list(Table), Names)],
    [] = [Table || Table <- Tables, mnesia:table_info(Table, storage_type) =:= unknown],
    _ = [mnesia:force_load_table(Table) || Table <- Tables, length(mnesia:system_info(db_nodes)) > 1],
    ok = mnesia:wait_for_tables(Tables, timer:minutes(10)),
    Tables.

%% A database belongs to the nodes that its schema and its log name, so this node takes such a name.
%% It was started unable to listen or connect, and no other node of a cluster is waited for.
-spec open_schema() -> {ok, dets:tab_name()}.
open_schema() ->
    {ok, Schema} = dets:open_file(schema_copy, [{file, "schema.DAT"}, {keypos, 2}]),
    Node = hd(nodes_of(Schema)),
    IsLong = lists:member($., lists:last(string:split(atom_to_list(Node), "@"))),
    {ok, _} = net_kernel:start([Node, case IsLong of true -> longnames; false -> shortnames end]),
    {ok, Schema}.

-spec nodes_of(dets:tab_name()) -> [node()].
nodes_of(Schema) ->
    [{schema, schema, Own}] = dets:lookup(Schema, schema),
    proplists:get_value(disc_copies, Own).

-spec adopt_schema(dets:tab_name(), [string()]) -> ok.
adopt_schema(Schema, Names) ->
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

-spec dump(file:fd(), atom()) -> ok.
dump(Dump, Table) ->
    ok = write_header(Dump, Table, mnesia:table_info(Table, attributes)),
    Write = fun(Record, ok) -> write(Dump, setelement(1, Record, Table)) end,
    ok = mnesia:async_dirty(fun() -> mnesia:foldl(Write, ok, Table) end).

%% mnesia:traverse_backup would pass over damage in silence.
-spec copy_backup(term(), disk_log:log(), file:fd(), [atom()]) -> ok.
copy_backup(eof, _, _, _) ->
    ok;
copy_backup({Next, Terms}, Log, Dump, Tables) when is_list(Terms) ->
    _ = [ok = copy_term(Term, Dump, Tables) || Term <- Terms],
    copy_backup(disk_log:chunk(Log, Next), Log, Dump, Tables);
copy_backup(_, _, _, _) ->
    throw({refused, "the backup is damaged or cut short"}).

-spec copy_term(tuple(), file:fd(), [atom()]) -> ok.
copy_term({schema, Table, Properties}, Dump, _) when is_list(Properties) ->
    write_header(Dump, Table, proplists:get_value(attributes, Properties, []));
%% A pair deletes a record that went while the backup was made.
copy_term(Term, _, _) when tuple_size(Term) < 3; element(1, Term) =:= schema; element(1, Term) =:= log_header ->
    ok;
copy_term(Record, Dump, Tables) ->
    case lists:member(element(1, Record), Tables) of
        true -> write(Dump, Record);
        false -> write(Dump, {element(1, Record), not_read})
    end.

-spec write_header(file:fd(), atom(), [atom()]) -> ok.
write_header(Dump, Table, Fields) ->
    write(Dump, {tables, [{Table, [{attributes, Fields}]}]}).

-spec write(file:fd(), term()) -> ok.
write(Dump, Term) ->
    ok = file:write(Dump, unicode:characters_to_binary(io_lib:format("~w.~n", [Term]))).

-spec load({ok, binary()} | eof, file:fd(), [binary()]) -> ok.
load(eof, _, _) ->
    ok;
load({ok, <<${, Rest/binary>> = Line}, Dump, Names) ->
    case lists:member(hd(binary:split(Rest, <<",">>)), Names) of
        true ->
            {ok, Tokens, _} = erl_scan:string(unicode:characters_to_list(Line)),
            {ok, Record} = erl_parse:parse_term(Tokens),
            Table = element(1, Record),
            ok = mnesia:dirty_write(Table, setelement(1, Record, mnesia:table_info(Table, record_name)));
        false ->
            ok
    end,
    load(file:read_line(Dump), Dump, Names).
