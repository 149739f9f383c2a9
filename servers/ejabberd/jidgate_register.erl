%% Judges the name in an in-band registration (XEP-0077), and keeps look-alikes out.
-module(jidgate_register).

-export([guard/4, route/1]).

-include_lib("p1_xmpp/include/xmpp.hrl").
-include("jidgate.hrl").

%% For the first listing of accounts, or for another registration of a look-alike. It is under
%% ejabberd's default negotiation_timeout, so that the client gets an answer.
-define(PATIENCE_MS, 25000).
-define(POLL_MS, 10).

%% Runs Register unless the name is refused, and meanwhile admits no look-alike of it.
-spec guard(binary(), iq(), inet:ip_address() | undefined, fun(() -> Result)) ->
          unrelated | {done, Result} | jidgate_judge:refusal().
guard(Host, Iq, Address, Register) ->
    case {new_name(Host, Iq), jidgate_host:gate(Host)} of
        {Name, #gate{} = Gate} when Name =/= <<>> ->
            case jidgate_link:ask(Gate, [{register, Name}]) of
                [unknown] ->
                    unavailable(Gate);
                [#verdict{action = <<"bounce">>} = Verdict] ->
                    {refuse, {register, Name}, Verdict};
                [#verdict{key = Key} = Verdict] when Key =/= <<>> ->
                    case could_register(Host, Name, Address) of
                        true -> guard_key(Gate, Name, Verdict, Register);
                        false -> {done, Register()}
                    end;
                [_] ->
                    {done, Register()}
            end;
        _ ->
            unrelated
    end.

%% For a registration that someone with an address makes for another, such as an administrator.
-spec route(stanza()) -> unrelated | routed | jidgate_judge:refusal().
route(#iq{type = set, from = From, to = #jid{lserver = Host, lresource = <<>>}} = Iq) ->
    Address = case xmpp:has_subtag(Iq, #register{}) andalso session_address(From) of
                  {Found, _Port} -> Found;
                  _ -> undefined
              end,
    case guard(Host, Iq, Address, fun() -> ejabberd_router:route(Iq) end) of
        {done, ok} -> routed;
        Other -> Other
    end;
route(_) ->
    unrelated.

-spec session_address(jid()) -> {inet:ip_address(), inet:port_number()} | undefined.
session_address(#jid{luser = User, lserver = Server, lresource = Resource}) ->
    case ejabberd_router:is_my_host(Server) of
        true -> ejabberd_sm:get_user_ip(User, Server, Resource);
        false -> undefined
    end.

%% Empty unless the iq would make an account. A change of password makes none.
-spec new_name(binary(), iq()) -> binary().
new_name(Host, #iq{type = set, from = From} = Iq) ->
    Name = username(xmpp:get_subtag(Iq, #register{})),
    case {From, jid:nodeprep(Name)} of
        {#jid{luser = Own, lserver = Host}, Own} -> <<>>;
        _ -> Name
    end;
new_name(_, _) ->
    <<>>.

%% The name that mod_register would take, where there is both an element and a form.
-spec username(register() | false) -> binary().
username(#register{remove = false, username = Name, password = Password})
  when is_binary(Name), is_binary(Password) ->
    Name;
username(#register{remove = false, xdata = #xdata{} = Form}) ->
    case xmpp_util:get_xdata_values(<<"username">>, Form) of
        [Name] -> Name;
        _ -> <<>>
    end;
username(#register{remove = false, username = Name}) when is_binary(Name) ->
    Name;
username(_) ->
    <<>>.

%% The server itself answers a name that it cannot store or that exists, and a client that may
%% not register, which must learn nothing about the accounts from us.
-spec could_register(binary(), binary(), inet:ip_address() | undefined) -> boolean().
could_register(Host, Name, Address) ->
    jid:is_nodename(Name) andalso Address =/= undefined
        andalso gen_mod:is_loaded(Host, mod_register)
        andalso acl:match_rule(Host, mod_register_opt:access(Host), jid:make(Name, Host)) =:= allow
        andalso acl:match_rule(global, mod_register_opt:ip_access(Host), Address) =:= allow
        andalso not ejabberd_auth:user_exists(Name, Host).

%% The lock spans the cluster, and goes with its process if that dies.
-spec guard_key(#gate{}, binary(), #verdict{}, fun(() -> Result)) ->
          {done, Result} | jidgate_judge:refusal().
guard_key(#gate{host = Host} = Gate, Name, #verdict{key = Key} = Verdict, Register) ->
    Deadline = erlang:monotonic_time(millisecond) + ?PATIENCE_MS,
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
    jidgate_judge:outage().
