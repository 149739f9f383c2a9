%% Supervises one host's processes, owns its tables, and publishes both as a #gate{}.
-module(jidgate_host).
-behaviour(supervisor).

-export([start/1, stop/1, reconfigure/1, gate/1, gates/0, with_table/4]).
-export([start_link/1, init/1]).

-include("jidgate.hrl").

-type table() :: cache | counts | peers | facts | holders | acquaintances | waiting | joins | examples.
-export_type([table/0]).

-spec start(binary()) -> supervisor:startchild_ret().
start(Host) ->
    supervisor:start_child(ejabberd_gen_mod_sup, #{id => name(Host, ?MODULE),
                                                   start => {?MODULE, start_link, [Host]},
                                                   restart => transient,
                                                   type => supervisor}).

-spec stop(binary()) -> ok.
stop(Host) ->
    _ = gen_mod:stop_child(name(Host, ?MODULE)),
    _ = persistent_term:erase({?MODULE, Host}),
    ok.

%% Takes up changed options, with no moment at which the host is unguarded.
-spec reconfigure(binary()) -> #gate{}.
reconfigure(Host) ->
    #gate{shortcuts = Shortcuts, tables = Tables} = gate(Host),
    publish(Host, Shortcuts, Tables).

-spec gate(binary()) -> #gate{} | none.
gate(Host) ->
    persistent_term:get({?MODULE, Host}, none).

-spec gates() -> [#gate{}].
gates() ->
    [Gate || Host <- ejabberd_option:hosts(), #gate{} = Gate <- [gate(Host)]].

%% A session may still be inside a hook when the module stops and its tables go.
-spec with_table(#gate{}, table(), fun((ets:tid()) -> Result), Result) -> Result.
with_table(#gate{tables = Tables}, Name, Use, IfGone) ->
    Table = maps:get(Name, Tables),
    try
        Use(Table)
    catch
        error:badarg:Stack ->
            case ets:info(Table, id) of
                undefined -> IfGone;
                _ -> erlang:raise(error, badarg, Stack)
            end
    end.

-spec start_link(binary()) -> supervisor:startlink_ret().
start_link(Host) ->
    supervisor:start_link(?MODULE, Host).

-spec init(binary()) -> {ok, {supervisor:sup_flags(), [supervisor:child_spec()]}}.
init(Host) ->
    Tables = maps:map(fun(Name, Tuning) -> ets:new(Name, [public, {Tuning, true}]) end,
                      #{cache => read_concurrency,
                        counts => write_concurrency,
                        peers => write_concurrency,
                        facts => read_concurrency,
                        holders => write_concurrency,
                        acquaintances => write_concurrency,
                        joins => read_concurrency,
                        examples => write_concurrency,
                        waiting => read_concurrency}),
    _ = publish(Host, jidgate_counts:new_shortcuts(), Tables),
    Children = [#{id => Module,
                  start => {gen_server, start_link,
                            [{local, name(Host, Module)}, Module, Host, []]}}
                || Module <- [jidgate_link, jidgate_accounts, jidgate_strangers]],
    {ok, {#{intensity => 10, period => 1}, Children}}.

-spec publish(binary(), counters:counters_ref(), #{table() => ets:tid()}) -> #gate{}.
publish(Host, Shortcuts, Tables) ->
    Options = gen_mod:get_module_opts(Host, mod_jidgate),
    Gate = #gate{host = Host,
                 component = gen_mod:get_opt(component, Options),
                 fail_closed = gen_mod:get_opt(fail_closed, Options),
                 timeout = gen_mod:get_opt(timeout, Options),
                 cache_size = gen_mod:get_opt(cache_size, Options),
                 rescan = gen_mod:get_opt(rescan, Options),
                 unspelt_peers = gen_mod:get_opt(unspelt_peers, Options),
                 link = name(Host, jidgate_link),
                 accounts = name(Host, jidgate_accounts),
                 strangers = name(Host, jidgate_strangers),
                 policy_key = name(Host, jidgate_native),
                 shortcuts = Shortcuts,
                 tables = Tables},
    persistent_term:put({?MODULE, Host}, Gate),
    Gate.

-spec name(binary(), module()) -> atom().
name(Host, Module) ->
    gen_mod:get_module_proc(Host, Module).
