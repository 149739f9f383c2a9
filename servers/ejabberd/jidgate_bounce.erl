%% Answers a refused stanza (RFC 6120, section 8.3).
-module(jidgate_bounce).

-export([to_client/3, to_remote/3, sasl2_failure/1, stanza_error/1]).

-include("xmpp.hrl").
-include("jidgate.hrl").
-include("jidgate_slots.hrl").

%% Written to the stream itself, since ejabberd_c2s:send/2 would put back a `to' that we left out.
-spec to_client(ejabberd_c2s:state(), stanza(), jidgate_judge:refusal()) -> ejabberd_c2s:state().
to_client(#{lserver := Host} = State, Stanza, {refuse, Findings, Verdict}) ->
    Own = maps:get(jid, State, undefined),
    IsOwnRefused = [Found || {{from, _}, #verdict{action = <<"bounce">>} = Found} <- Findings] =/= [],
    %% The sender of an iq to its own account is not judged.
    To = case Own =:= undefined orelse IsOwnRefused orelse is_record(Stanza, iq) andalso not is_plain(Own) of
             true -> undefined;
             false -> Own
         end,
    From = case is_for_own_account(Stanza, Own) andalso not is_plain(jid:remove_resource(Own)) of
               %% Nobody has judged that address. No `from' is the account (RFC 6120, section 8.1.2.1).
               true when is_record(Stanza, iq) -> undefined;
               true -> jid:make(Host);
               false -> answering_address(Stanza, Findings, Host)
           end,
    Bounce = jidgate_internals:never_rerouted(bounce(Stanza, From, To, Verdict)),
    case jidgate_judge:is_answerable(Stanza) of
        true -> xmpp_stream_in:send(State, Bounce);
        false -> State
    end.

%% To a peer server's user or to a component.
-spec to_remote(#gate{}, stanza(), jidgate_judge:refusal()) -> ok.
to_remote(#gate{host = Host}, Stanza, {refuse, Findings, Verdict}) ->
    case jidgate_judge:is_answerable(Stanza) andalso return_address(Stanza, Findings) of
        #jid{} = To ->
            ejabberd_router:route(bounce(Stanza, answering_address(Stanza, Findings, Host), To, Verdict));
        _ ->
            ok
    end.

%% XEP-0388, section 2.6.2. The records for it are newer than the oldest ejabberd.
-spec sasl2_failure(#verdict{}) -> xmlel().
sasl2_failure(#verdict{type = Type, text = Text} = Verdict) ->
    #stanza_error{reason = Condition} = stanza_error(Verdict),
    Reason = case Type of
                 <<"wait">> -> <<"temporary-auth-failure">>;
                 _ -> <<"malformed-request">>
             end,
    #xmlel{name = <<"failure">>,
           attrs = [{<<"xmlns">>, <<"urn:xmpp:sasl:2">>}],
           children = [#xmlel{name = Reason, attrs = [{<<"xmlns">>, ?NS_SASL}]},
                       #xmlel{name = atom_to_binary(Condition), attrs = [{<<"xmlns">>, ?NS_STANZAS}]},
                       #xmlel{name = <<"text">>, children = [{xmlcdata, Text}]}]}.

-spec stanza_error(#verdict{}) -> stanza_error().
stanza_error(#verdict{type = Type, condition = Condition, text = Text, uri = Uri}) ->
    #stanza_error{type = type(Type),
                  reason = case Condition of
                               <<"gone">> -> #gone{uri = Uri};
                               _ -> condition(Condition)
                           end,
                  text = [#text{lang = <<"en">>, data = Text} || Text =/= <<>>]}.

-spec is_for_own_account(stanza(), jid() | undefined) -> boolean().
is_for_own_account(Stanza, Own) ->
    case {xmpp:get_to(Stanza), Own} of
        {#jid{user = User, server = Server, resource = <<>>}, #jid{user = User, server = Server}} -> true;
        _ -> false
    end.

%% Where the sender waits for an answer from: as much of its `to' as is valid, or else the host.
-spec answering_address(stanza(), jidgate_judge:findings(), binary()) -> jid().
answering_address(Stanza, Findings, Host) ->
    To = xmpp:get_to(Stanza),
    Candidates = case [{Text, Answer} || {{Slot, Text}, Answer} <- Findings,
                                         Slot =:= to orelse Slot =:= component
                                             andalso Text =:= jid:encode(To),
                                         To =:= undefined orelse not jidgate_moved:has_only_moved(Answer)] of
                     [{Text, #verdict{action = <<"bounce">>, stand_in = Kind}} | _] ->
                         stand_ins(Kind, Text);
                     %% It may be malformed. That risk is taken only for an iq or a join, on which
                     %% a call waits.
                     [{Text, unknown} | _] when is_record(Stanza, message) ->
                         lists:filter(fun is_plain/1, stand_ins(<<"bare">>, Text));
                     _ ->
                         [To]
                 end,
    hd([Address || #jid{} = Address <- Candidates] ++ [jid:make(Host)]).

%% From the raw text, since stringprep may refuse the whole.
-spec stand_ins(Longest :: binary(), binary()) -> [jid()].
stand_ins(Longest, Address) ->
    [Bare | _] = binary:split(Address, <<"/">>),
    Candidates = case {Longest, binary:split(Bare, <<"@">>)} of
                     {<<"bare">>, [User, Domain]} -> [jid:make(User, Domain), jid:make(Domain)];
                     {<<>>, _} -> [];
                     {_, Parts} -> [jid:make(lists:last(Parts))]
                 end,
    [Candidate || #jid{} = Candidate <- Candidates].

-spec is_plain(jid()) -> boolean().
is_plain(Address) ->
    jidgate_plain:is_address(jid:encode(Address)).

-spec return_address(stanza(), jidgate_judge:findings()) -> jid() | none.
return_address(Stanza, Findings) ->
    Sender = xmpp:get_from(Stanza),
    Raw = jid:encode(Sender),
    case [Part || {{Slot, Text}, #verdict{action = <<"bounce">>, part = Part}} <- Findings,
                  Part =/= <<>>, Slot =:= from orelse Slot =:= component andalso Text =:= Raw] of
        [] -> Sender;
        [<<"domainpart">> | _] -> none;
        _ -> jid:make(Sender#jid.lserver)
    end.

-spec bounce(stanza(), jid() | undefined, jid() | undefined, #verdict{}) -> stanza().
bounce(Stanza, From, To, Verdict) ->
    Id = xmpp:get_id(Stanza),
    Payload = kept(Stanza) ++ [stanza_error(Verdict)],
    Empty = case Stanza of
                #iq{} -> #iq{id = Id, type = error, sub_els = Payload};
                #message{} -> #message{id = Id, type = error, sub_els = Payload};
                #presence{} -> #presence{id = Id, type = error, sub_els = Payload}
            end,
    xmpp:set_from_to(Empty, From, To).

%% The children by which a client matches the error, emptied.
-spec kept(stanza()) -> [xmlel()].
kept(Stanza) ->
    [#xmlel{name = Name, attrs = [{<<"xmlns">>, Namespace} | [Id || {<<"id">>, _} = Id <- Attributes]]}
     || {Namespace, Name} <- ?KEPT,
        Child <- lists:sublist([Element || Element <- xmpp:get_els(Stanza),
                                           xmpp:get_ns(Element) =:= Namespace,
                                           xmpp:get_name(Element) =:= Name], 1),
        #xmlel{attrs = Attributes} <- [xmpp:encode(Child)]].

-spec type(binary()) -> auth | cancel | modify | wait.
type(<<"auth">>) -> auth;
type(<<"cancel">>) -> cancel;
type(<<"wait">>) -> wait;
type(_) -> modify.

%% The library's decoder knows the defined conditions, and its encoder takes no others.
-spec condition(binary()) -> atom().
condition(Name) ->
    Error = #xmlel{name = <<"error">>,
                   attrs = [{<<"type">>, <<"modify">>}],
                   children = [#xmlel{name = Name, attrs = [{<<"xmlns">>, ?NS_STANZAS}]}]},
    case xmpp:decode(Error) of
        #stanza_error{reason = Reason} when is_atom(Reason), Reason =/= undefined -> Reason;
        _ -> 'undefined-condition'
    end.
