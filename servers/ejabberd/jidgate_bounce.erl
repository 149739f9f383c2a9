%% Answers a refused stanza (RFC 6120, section 8.3).
-module(jidgate_bounce).

-export([to_client/3, to_remote/3, stanza_error/1]).

-include_lib("p1_xmpp/include/xmpp.hrl").
-include("jidgate.hrl").

%% Written to the stream itself, since ejabberd_c2s:send/2 would put back a `to' that we left out.
-spec to_client(ejabberd_c2s:state(), stanza(), jidgate_judge:refusal()) -> ejabberd_c2s:state().
to_client(#{lserver := Host} = State, Stanza, {refuse, Culprit, Verdict}) ->
    To = case {Culprit, State} of
             {{from, _}, _} -> undefined;
             {_, #{jid := Own}} -> Own;
             _ -> undefined
         end,
    Bounce = jidgate_internals:never_rerouted(bounce(Stanza, Host, To, Verdict)),
    case jidgate_judge:is_answerable(Stanza) of
        true -> xmpp_stream_in:send(State, Bounce);
        false -> State
    end.

%% To a peer server's user or to a component.
-spec to_remote(#gate{}, stanza(), jidgate_judge:refusal()) -> ok.
to_remote(#gate{host = Host}, Stanza, {refuse, _, Verdict} = Refusal) ->
    case jidgate_judge:is_answerable(Stanza) andalso return_address(Stanza, Refusal) of
        #jid{} = To -> ejabberd_router:route(bounce(Stanza, Host, To, Verdict));
        _ -> ok
    end.

-spec stanza_error(#verdict{}) -> stanza_error().
stanza_error(#verdict{type = Type, condition = Condition, text = Text}) ->
    #stanza_error{type = type(Type),
                  reason = condition(Condition),
                  text = [#text{lang = <<"en">>, data = Text} || Text =/= <<>>]}.

-spec return_address(stanza(), jidgate_judge:refusal()) -> jid() | none.
return_address(Stanza, {refuse, Culprit, #verdict{part = Part}}) ->
    Sender = xmpp:get_from(Stanza),
    Raw = jid:encode(Sender),
    case Culprit of
        {Slot, Raw} when Slot =/= stranger, Part =:= <<"domainpart">> -> none;
        {Slot, Raw} when Slot =/= stranger -> jid:make(Sender#jid.lserver);
        _ -> Sender
    end.

-spec bounce(stanza(), binary(), jid() | undefined, #verdict{}) -> stanza().
bounce(Stanza, Host, To, Verdict) ->
    Id = xmpp:get_id(Stanza),
    Payload = [stanza_error(Verdict)],
    Empty = case Stanza of
                #iq{} -> #iq{id = Id, type = error, sub_els = Payload};
                #message{} -> #message{id = Id, type = error, sub_els = Payload};
                #presence{} -> #presence{id = Id, type = error, sub_els = Payload}
            end,
    xmpp:set_from_to(Empty, jid:make(Host), To).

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
