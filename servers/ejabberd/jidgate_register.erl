%% Judges the name of a new account, and keeps look-alikes out.
%%
%% In-band registration (XEP-0077) is judged before ejabberd sees it, so that the client gets the
%% reason. Every other way is judged in check_register_user, which 24.10 brought.
-module(jidgate_register).

-export([hooks/0, guard/4, route/1]).
-export([check/4]).

-include("xmpp.hrl").
-include("jidgate.hrl").

%% For the first listing of accounts, or for another registration of a look-alike. It is under
%% ejabberd's default negotiation_timeout, so that the client gets an answer.
-define(WAIT_MS, 25000).
-define(POLL_MS, 10).

-type client() :: #{address := inet:ip_address() | undefined, is_invited := boolean()}.

-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{check_register_user, ?MODULE, check, 1000}].

%% Runs Register unless the name is refused, and meanwhile admits no look-alike of it.
-spec guard(binary(), iq(), client(), fun(() -> Result)) ->
          unrelated | {done, Result} | jidgate_judge:refusal().
guard(Host, Iq, Client, Register) ->
    case jidgate_host:gate(Host) of
        #gate{} = Gate ->
            case new_name(Host, Iq, Client) of
                <<>> -> unrelated;
                Name -> judge(Gate, Name, could_register(Host, Name, Iq, Client), Register)
            end;
        none ->
            unrelated
    end.

%% For a registration that someone with an address makes for another, such as an administrator.
-spec route(stanza()) -> unrelated | routed | jidgate_judge:refusal().
route(#iq{type = set, from = From, to = #jid{lserver = Host, lresource = <<>>}} = Iq) ->
    Address = case xmpp:has_subtag(Iq, #register{}) andalso session_address(From) of
                  {Found, _Port} -> Found;
                  _ -> undefined
              end,
    Client = #{address => Address, is_invited => false},
    case guard(Host, Iq, Client, fun() -> ejabberd_router:route(Iq) end) of
        {done, ok} -> routed;
        Other -> Other
    end;
route(_) ->
    unrelated.

%% Who registers on a web page gets the whole policy for new names. The operator's tools get only
%% the format, since the other checks keep names such as `admin' for the operator.
-spec check(boolean(), binary(), binary(), Password :: term()) -> boolean().
check(IsAllowed, Name, Server, _) ->
    Gate = jidgate_host:gate(jid:nameprep(Server)),
    case IsAllowed andalso Gate =/= none andalso not is_admitted(Gate, Name) of
        false ->
            IsAllowed;
        true ->
            case jidgate_internals:is_self_service() of
                true -> judge(Gate, Name, true, fun() -> ok end) =:= {done, ok};
                false -> is_operators_name_fine(Gate, <<Name/binary, $@, (Gate#gate.host)/binary>>)
            end
    end.

%% The tool only says "Not allowed", so the log has the reason. It works in an outage, also when
%% failing closed.
-spec is_operators_name_fine(#gate{}, binary()) -> boolean().
is_operators_name_fine(Gate, Address) ->
    case jidgate_judge:judge(Gate, [{account, Address}], false) of
        pass ->
            true;
        {refuse, _, #verdict{text = Reason}} ->
            logger:warning("jidgate refused to make an account on ~ts. ~ts", [Gate#gate.host, Reason]),
            false
    end.

%% A client that may not register must learn nothing about the accounts from us.
-spec judge(#gate{}, binary(), MayRegister :: boolean(), fun(() -> Result)) ->
          {done, Result} | jidgate_judge:refusal().
judge(Gate, Name, MayRegister, Register) ->
    Admit = fun() -> while_admitted(Gate, Name, Register) end,
    case jidgate_link:ask(Gate#gate{lane = unauthenticated}, [{register, Name}]) of
        [unknown] -> unavailable(Gate);
        [#verdict{action = <<"bounce">>} = Verdict] -> {refuse, [], Verdict};
        [_] when not MayRegister -> {done, Register()};
        [#verdict{key = Key} = Verdict] when Key =/= <<>> -> guard_key(Gate, Name, Verdict, Admit);
        [_] -> {done, Admit()}
    end.

%% In a table, since an SQL transaction runs the hook in another process.
-spec while_admitted(#gate{}, binary(), fun(() -> Result)) -> Result.
while_admitted(Gate, Name, Register) ->
    true = with_facts(Gate, fun(Facts) -> ets:insert(Facts, {{admitted, Name}}) end),
    try
        Register()
    after
        with_facts(Gate, fun(Facts) -> ets:delete(Facts, {admitted, Name}) end)
    end.

-spec is_admitted(#gate{}, binary()) -> boolean().
is_admitted(Gate, Name) ->
    with_facts(Gate, fun(Facts) -> ets:member(Facts, {admitted, Name}) end).

-spec with_facts(#gate{}, fun((ets:tid()) -> boolean())) -> boolean().
with_facts(Gate, Use) ->
    jidgate_host:with_table(Gate, facts, Use, true).

-spec session_address(jid()) -> {inet:ip_address(), inet:port_number()} | undefined.
session_address(#jid{luser = User, lserver = Server, lresource = Resource}) ->
    case ejabberd_router:is_my_host(Server) of
        true -> ejabberd_sm:get_user_ip(User, Server, Resource);
        false -> undefined
    end.

%% Empty unless the iq would make an account. A change of password makes none, nor does a reset.
-spec new_name(binary(), iq(), client()) -> binary().
new_name(Host, #iq{type = set, from = From} = Iq, #{is_invited := IsInvited}) ->
    Name = username(Host, xmpp:get_subtag(Iq, #register{})),
    case {From, jid:nodeprep(Name)} of
        {#jid{luser = Own, lserver = Host}, Own} -> <<>>;
        _ when IsInvited -> iolist_to_binary([Name || not ejabberd_auth:user_exists(Name, Host)]);
        _ -> Name
    end;
new_name(_, _, _) ->
    <<>>.

%% The name that mod_register would take, where there is both an element and a form.
-spec username(binary(), register() | false) -> binary().
username(_, #register{remove = false, username = Name, password = Password})
  when is_binary(Name), is_binary(Password) ->
    Name;
username(Host, #register{remove = false, xdata = #xdata{} = Form}) ->
    NamesAnAccount = lists:member(xmpp_util:get_xdata_values(<<"FORM_TYPE">>, Form),
                                  [[<<"jabber:iq:register:cancel">>],
                                   [<<"jabber:iq:register:changepassword">>]]),
    %% With a CAPTCHA, ejabberd takes a form of any type for a registration.
    case {xmpp_util:get_xdata_values(<<"username">>, Form), NamesAnAccount andalso not wants_captcha(Host)} of
        {[Name], false} -> Name;
        _ -> <<>>
    end;
username(_, #register{remove = false, username = Name}) when is_binary(Name) ->
    Name;
username(_, _) ->
    <<>>.

-spec wants_captcha(binary()) -> boolean().
wants_captcha(Host) ->
    gen_mod:is_loaded(Host, mod_register) andalso mod_register_opt:captcha_protected(Host).

%% mod_register's own conditions. The server itself answers a name that it cannot store or that exists.
-spec could_register(binary(), binary(), iq(), client()) -> boolean().
could_register(Host, Name, #iq{from = From} = Iq, #{address := Address, is_invited := IsInvited}) ->
    Allows = fun(Rule, Subject) -> acl:match_rule(Host, Rule, Subject) =:= allow end,
    #register{xdata = Form} = xmpp:get_subtag(Iq, #register{}),
    jid:is_nodename(Name) andalso Address =/= undefined
        andalso gen_mod:is_loaded(Host, mod_register)
        andalso is_module_allowed(mod_register_opt:allow_modules(Host), IsInvited)
        andalso (Form =/= undefined orelse not wants_captcha(Host))
        andalso (From =:= undefined orelse Allows(mod_register_opt:access_from(Host), From))
        andalso Allows(mod_register_opt:access(Host), jid:make(Name, Host))
        andalso Allows(mod_register_opt:ip_access(Host), Address)
        andalso not ejabberd_auth:user_exists(Name, Host).

-spec is_module_allowed(all | [module()], IsInvited :: boolean()) -> boolean().
is_module_allowed(all, _) -> true;
is_module_allowed(Modules, true) -> lists:member(mod_invites, Modules);
is_module_allowed(Modules, false) -> lists:member(mod_register, Modules).

%% The lock spans the cluster, and goes with its process if that dies.
-spec guard_key(#gate{}, binary(), #verdict{}, fun(() -> Result)) ->
          {done, Result} | jidgate_judge:refusal().
guard_key(#gate{host = Host} = Gate, Name, #verdict{key = Key} = Verdict, Register) ->
    Deadline = erlang:monotonic_time(millisecond) + ?WAIT_MS,
    Lock = {{?MODULE, Host, Key}, self()},
    Nodes = ejabberd_cluster:get_nodes(),
    IsLocked = lock(Lock, Nodes, Deadline),
    try
        Holders = case IsLocked of
                      true -> jidgate_accounts:holders(Gate, Key, time_left(Deadline));
                      false -> unknown
                  end,
        case clash(Gate, Name, Verdict, Holders) of
            pass -> {done, Register()};
            Refusal -> Refusal
        end
    after
        global:del_lock(Lock, Nodes)
    end.

-spec clash(#gate{}, binary(), #verdict{}, [binary()] | unknown) -> jidgate_judge:outcome().
clash(Gate, _, #verdict{clash = <<"bounce">>}, unknown) ->
    unavailable(Gate);
clash(Gate, _, _, unknown) ->
    jidgate_counts:unchecked(Gate, passed),
    pass;
clash(#gate{host = Host} = Gate, Name, #verdict{clash = Action} = Verdict, Holders) ->
    Own = jid:nodeprep(Name),
    Exists = fun(Other) ->
                     jid:nodeprep(Other) =/= Own andalso ejabberd_auth:user_exists(Other, Host)
             end,
    Lookalike = Verdict#verdict{action = Action,
                                rule = <<"lookalike">>,
                                type = <<"modify">>,
                                condition = <<"not-acceptable">>},
    case Action =/= <<>> andalso lists:any(Exists, Holders ++ Verdict#verdict.twins) of
        true ->
            jidgate_counts:verdict(Gate, register, module, Lookalike),
            jidgate_judge:outcome(Gate, [{{register, Name}, Lookalike}], true);
        false ->
            pass
    end.

-spec lock({term(), pid()}, [node()], integer()) -> boolean().
lock(Lock, Nodes, Deadline) ->
    case {global:set_lock(Lock, Nodes, 0), time_left(Deadline)} of
        {false, Left} when Left > 0 ->
            timer:sleep(rand:uniform(?POLL_MS)),
            lock(Lock, Nodes, Deadline);
        {IsLocked, _} ->
            IsLocked
    end.

-spec time_left(integer()) -> non_neg_integer().
time_left(Deadline) ->
    max(0, Deadline - erlang:monotonic_time(millisecond)).

-spec unavailable(#gate{}) -> jidgate_judge:refusal().
unavailable(Gate) ->
    jidgate_counts:unchecked(Gate, refused),
    jidgate_judge:outage([]).
