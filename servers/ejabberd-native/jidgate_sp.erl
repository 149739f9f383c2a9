%% The two readings, as stand-ins for stringprep's functions. Neither refuses more than those do.
-module(jidgate_sp).

-export([nodeprep/1, nameprep/1, resourceprep/1]).

-compile({inline, [read/2, first/3, stock/2]}).

%% A result can be text that the other standard changes: RFC 7622 makes ẞ into ß, which is then ss.
-define(MAX_ROUNDS, 4).

%% These give jid:resourceprep/1 passwords, roster groups and topics, which are no addresses.
-define(OTHER_USERS, [scram, xmpp_sasl_scram, ejabberd_auth, ejabberd_auth_mnesia, ejabberd_auth_sql,
                      mod_register, mod_roster, mod_mqtt]).

-type part() :: localpart | domainpart | resourcepart.
-type result() :: binary() | error.

-spec nodeprep(binary()) -> result().
nodeprep(Text) ->
    case is_plain(Text) of
        true -> Text;
        false -> read(localpart, Text)
    end.

-spec nameprep(binary()) -> result().
nameprep(Text) ->
    case is_plain(Text) orelse read(domainpart, Text) of
        true -> Text;
        error -> error;
        Name ->
            case has_a_label(Name) of
                true -> decoded_if_safe(Name);
                false -> Name
            end
    end.

-spec resourceprep(binary()) -> result().
resourceprep(Text) ->
    Stock = case is_plain(Text) of
                true -> Text;
                false -> stringprep:resourceprep(Text)
            end,
    case Stock =:= Text orelse read(resourcepart, Text) of
        Same when Same =:= true; Same =:= Stock -> Stock;
        Ours ->
            case is_for_an_address() of
                true -> Ours;
                false -> Stock
            end
    end.

%% What no reading changes. ejabberd prepares such parts many times for each stanza.
-spec is_plain(binary()) -> boolean().
is_plain(<<C, Rest/binary>>) when C >= $a, C =< $z; C >= $0, C =< $9 -> is_plain(Rest);
is_plain(<<Separator, C, Rest/binary>>)
  when (Separator =:= $. orelse Separator =:= $-) andalso (C >= $a andalso C =< $z orelse C >= $0 andalso C =< $9) ->
    is_plain(Rest);
is_plain(Rest) -> Rest =:= <<>>.

-spec read(part(), binary()) -> result().
read(Part, Text) ->
    Reading = persistent_term:get(jidgate_reading),
    case first(Reading, Part, Text) of
        error -> settle(Reading, Part, second(Reading, Part, Text), ?MAX_ROUNDS);
        Result -> Result
    end.

-spec settle(widen | rfc7622, part(), result(), non_neg_integer()) -> result().
settle(_, _, Text, Rounds) when Text =:= error; Rounds =:= 0 ->
    error;
settle(Reading, Part, Text, Rounds) ->
    Next = case first(Reading, Part, Text) of
               error -> second(Reading, Part, Text);
               Result -> Result
           end,
    case Next of
        Text -> Text;
        _ -> settle(Reading, Part, Next, Rounds - 1)
    end.

-spec first(widen | rfc7622, part(), binary()) -> result().
first(widen, Part, Text) -> stock(Part, Text);
first(rfc7622, Part, Text) -> enforce(Part, Text).

-spec second(widen | rfc7622, part(), binary()) -> result().
second(widen, Part, Text) -> enforce(Part, Text);
second(rfc7622, Part, Text) -> stock(Part, Text).

-spec stock(part(), binary()) -> result().
stock(localpart, Text) -> stringprep:nodeprep(Text);
stock(domainpart, Text) -> stringprep:nameprep(Text);
stock(resourcepart, Text) -> stringprep:resourceprep(Text).

-spec enforce(part(), binary()) -> result().
enforce(localpart, Text) -> result(jidgate_nif:localpart(Text));
enforce(resourcepart, Text) -> result(jidgate_nif:resourcepart(Text));
enforce(domainpart, Text) -> result(has_a_label(Text) orelse jidgate_nif:domainpart(without_root(Text))).

%% RFC 7622, section 3.2. Prosody does this itself, so the library does not.
-spec without_root(binary()) -> binary().
without_root(Text) when binary_part(Text, byte_size(Text), -1) =:= <<".">> -> binary_part(Text, 0, byte_size(Text) - 1);
without_root(Text) -> Text.

-spec result(binary() | none | true) -> result().
result(Text) when is_binary(Text) -> Text;
result(_) -> error.

-spec has_a_label(binary()) -> boolean().
has_a_label(<<X, N, "--", _/binary>>) when X bor 32 =:= $x, N bor 32 =:= $n -> true;
has_a_label(<<_, Rest/binary>>) -> has_a_label(Rest);
has_a_label(<<>>) -> false.

%% A peer may be configured under its A-label, and then knows no other name. The router prepares what
%% it is asked about, which would lead back here.
-spec decoded_if_safe(binary()) -> binary().
decoded_if_safe(Name) ->
    Decoded = jidgate_nif:domainpart(without_root(Name)),
    case is_binary(Decoded) andalso put(?MODULE, asking) =:= undefined of
        false ->
            Name;
        true ->
            try read(domainpart, Decoded) =:= Decoded andalso not ejabberd_router:is_my_route(Name)
                     andalso (ejabberd_router:is_my_route(Decoded) orelse is_standard_and_alone()) of
                true -> Decoded;
                false -> Name
            catch
                %% There is no router yet.
                _:_ -> Name
            after
                erase(?MODULE)
            end
    end.

-spec is_standard_and_alone() -> boolean().
is_standard_and_alone() ->
    persistent_term:get(jidgate_reading) =:= rfc7622
        andalso lists:all(fun(Host) -> ejabberd_option:s2s_access(Host) =:= none end, ejabberd_option:hosts()).

-spec is_for_an_address() -> boolean().
is_for_an_address() ->
    {current_stacktrace, Frames} = process_info(self(), current_stacktrace),
    case [Frame || {Module, _, _, _} = Frame <- Frames, Module =/= ?MODULE] of
        [{jid, resourceprep, _, _}, {Caller, _, _, _} | _] -> not lists:member(Caller, ?OTHER_USERS);
        _ -> true
    end.
