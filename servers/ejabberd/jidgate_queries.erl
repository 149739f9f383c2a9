%% Bounds what users can send to the component, whose connection also carries the verdicts.
-module(jidgate_queries).

-export([follow_gates/0, admits/2, note_answer/2, forget_open/1]).

-include("xmpp.hrl").
-include("jidgate.hrl").

-define(COUNT, 1).
-define(BYTES, 2).
%% Of all users together, until the component has answered.
-define(MAX_OPEN, 256).
-define(MAX_OPEN_BYTES, (1024 * 1024)).
%% The answer repeats the id, and has to stay under the server's limit on a stanza.
-define(MAX_ID_BYTES, 16384).

%% Takes up the components of the hosts that have the module now.
-spec follow_gates() -> ok.
follow_gates() ->
    Domains = [Domain || #gate{component = Domain} <- jidgate_host:gates()],
    persistent_term:put(?MODULE, maps:from_list([{Domain, atomics:new(2, [])} || Domain <- Domains])).

%% Takes note of a stanza from the component with that domain.
-spec note_answer(binary(), stanza()) -> ok.
note_answer(Domain, Stanza) ->
    case {persistent_term:get(?MODULE, #{}), is_host(xmpp:get_to(Stanza))} of
        {#{Domain := Open}, false} ->
            case atomics:get(Open, ?COUNT) of
                Count when Count > 0 -> add(Open, -1, -(atomics:get(Open, ?BYTES) div Count));
                _ -> ok
            end;
        _ ->
            ok
    end.

%% The component has read all that came before a hello, whether or not it could answer.
-spec forget_open(binary()) -> ok.
forget_open(Domain) ->
    case persistent_term:get(?MODULE, #{}) of
        #{Domain := Open} -> lists:foreach(fun(I) -> atomics:put(Open, I, 0) end, [?COUNT, ?BYTES]);
        _ -> ok
    end.

%% Whether a stanza for that domain may go on. If not, its sender has had any error that is due.
-spec admits(Domain :: binary(), stanza()) -> boolean().
admits(Domain, Stanza) ->
    case persistent_term:get(?MODULE, #{}) of
        #{Domain := Open} ->
            case ejabberd_router:is_my_route(Domain) andalso admit(Open, Stanza) of
                #stanza_error{} = Error ->
                    ejabberd_router:route_error(xmpp:set_els(Stanza, []), Error),
                    false;
                Outcome ->
                    Outcome =/= ignored
            end;
        _ ->
            true
    end.

-spec admit(atomics:atomics_ref(), stanza()) -> ok | ignored | stanza_error().
admit(Open, Stanza) ->
    IsRequest = not is_record(Stanza, presence) andalso xmpp:get_type(Stanza) =/= headline
        andalso jidgate_judge:is_answerable(Stanza),
    case IsRequest of
        true -> admit_request(Open, Stanza);
        %% A host answers the component's pings.
        false when is_record(Stanza, iq) ->
            case is_host(xmpp:get_from(Stanza)) of
                true -> ok;
                false -> ignored
            end;
        false -> ignored
    end.

-spec admit_request(atomics:atomics_ref(), stanza()) -> ok | stanza_error().
admit_request(Open, Stanza) ->
    IsFull = atomics:get(Open, ?COUNT) >= ?MAX_OPEN orelse atomics:get(Open, ?BYTES) >= ?MAX_OPEN_BYTES,
    IdBytes = byte_size(xmpp:get_id(Stanza)),
    case lists:any(fun jidgate_wire:is_protocol/1, xmpp:get_els(Stanza)) of
        true ->
            xmpp:err_forbidden(<<"Only the server's own module may ask.">>, <<"en">>);
        false when IdBytes > ?MAX_ID_BYTES ->
            xmpp:err_policy_violation(<<"The stanza's id is too long.">>, <<"en">>);
        false when IsFull ->
            xmpp:err_resource_constraint(
              <<"This service has too many requests open. Please try again later.">>, <<"en">>);
        false ->
            add(Open, 1, erlang:external_size(Stanza))
    end.

-spec add(atomics:atomics_ref(), integer(), integer()) -> ok.
add(Open, Count, Bytes) ->
    atomics:add(Open, ?COUNT, Count),
    atomics:add(Open, ?BYTES, Bytes).

-spec is_host(jid()) -> boolean().
is_host(#jid{luser = <<>>, lserver = Domain}) -> jidgate_host:gate(Domain) =/= none;
is_host(_) -> false.
