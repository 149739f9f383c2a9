%% Has ejabberd read and check its configuration without starting, and prints what jidgate needs of
%% it. Each line is `fact', a name and the values in hexadecimal.
-module(ejabberd_facts).

-export([main/1]).

-spec main([string()]) -> no_return().
main([Modules]) ->
    ok = logger:set_handler_config(default, level, none),
    _ = [application:ensure_all_started(Name) || Name <- [crypto, xmpp, fast_yaml, yconf, fast_tls, idna]],
    ok = application:load(ejabberd),
    ok = code:add_pathsz(filelib:wildcard(filename:join(Modules, "*/ebin"))),
    case ejabberd_config:load() of
        ok ->
            _ = [fact(file, [File]) || File <- ext_mod:modules_configs()],
            _ = [listener(Listener) || Listener <- ejabberd_option:listen()],
            _ = [host(Host) || Host <- ejabberd_option:hosts()],
            %% Last, since it says that the facts are whole.
            fact(version, [ejabberd_option:version()]);
        Error ->
            fact(error, [ejabberd_config:format_error(Error)])
    end,
    halt(0).

-spec listener({{term(), inet:ip_address(), atom()}, module(), map()}) -> ok.
listener({{Port, Ip, _}, Module, Options}) when is_integer(Port) ->
    fact(port, [Port]),
    _ = Module =:= ejabberd_s2s_in andalso fact(s2s, []),
    _ = [fact(component, [Domain, case Own of undefined -> maps:get(password, Options); _ -> Own end,
                          inet:ntoa(Ip), Port])
         || Module =:= ejabberd_service, {Domain, Own} <- maps:get(hosts, Options, [])],
    ok;
listener(_) ->
    ok.

-spec host(binary()) -> ok.
host(Host) ->
    Modules = maps:from_list([{element(1, Module), element(2, Module)} || Module <- ejabberd_option:modules(Host)]),
    Gate = maps:get(component, maps:get(mod_jidgate, Modules, #{}), <<>>),
    fact(host, [Host, Gate | maps:keys(Modules)]),
    _ = ejabberd_option:s2s_access(Host) =/= none andalso fact(s2s, []),
    Lists = maps:with([mod_roster, mod_privacy, mod_private, mod_muc], Modules),
    _ = [store(Host, Kind) || Kind <- lists:usort(ejabberd_option:auth_method(Host)
                                                  ++ [Type || #{db_type := Type} <- maps:values(Lists)])],
    _ = [fact(name, [user(User, Host)]) || {_, Rules} <- ejabberd_option:acl(Host), {user, User} <- Rules],
    ok.

-spec store(binary(), atom()) -> ok.
store(Host, sql) ->
    Database = case ejabberd_option:sql_type(Host) of
                   sqlite -> filename:absname(ejabberd_sql:sqlite_file(Host));
                   _ -> ejabberd_option:sql_database(Host)
               end,
    fact(sql, [ejabberd_option:sql_type(Host), Database
               | [ejabberd_option:Option(Host) || Option <- [sql_server, sql_port, sql_username, sql_password]]]);
store(_, mnesia) ->
    fact(own_store, []);
store(_, anonymous) ->
    ok;
store(Host, Kind) ->
    fact(other_store, [Host, Kind]).

-spec user({binary(), binary()} | binary(), binary()) -> binary().
user({Name, Server}, _) -> <<Name/binary, $@, Server/binary>>;
user(Name, Host) -> user({Name, Host}, Host).

-spec fact(atom(), [term()]) -> ok.
fact(Name, Values) ->
    io:format("~nfact ~s~s~n", [Name, [[" x", binary:encode_hex(text(Value))] || Value <- Values]]).

-spec text(term()) -> binary().
text(undefined) -> <<>>;
text(Value) when is_binary(Value) -> Value;
text(Value) when is_list(Value) -> unicode:characters_to_binary(Value);
text(Value) -> iolist_to_binary(io_lib:format("~p", [Value])).
