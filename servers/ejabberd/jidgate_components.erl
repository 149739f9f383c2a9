%% Sees what external components send: jidgate's answers, and the others' stanzas to judge.
-module(jidgate_components).

-export([hooks/0]).
-export([connected/1, sending/1]).

-include("xmpp.hrl").
-include("jidgate.hrl").

-type passing() :: {stanza() | drop, ejabberd_service:state()}.

%% These hooks belong to no host.
-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{component_connected, ?MODULE, connected, 1},
     {component_send_packet, ?MODULE, sending, 1}].

-spec connected(binary()) -> ok.
connected(Domain) ->
    _ = [jidgate_link:greet(Gate) || Gate <- jidgate_host:gates(), Gate#gate.component =:= Domain],
    ok.

%% Who sent a stanza is told by the domain that its connection authenticated, never by `from'.
-spec sending(passing()) -> passing() | {stop, passing()}.
sending({drop, _} = Passing) ->
    Passing;
sending({Stanza, #{remote_server := Domain} = State} = Passing) ->
    jidgate_queries:note_answer(Domain, Stanza),
    To = xmpp:get_to(Stanza),
    IsTaken = case jidgate_host:gate(To#jid.lserver) of
                  #gate{component = Domain} = Gate ->
                      is_record(Stanza, iq) andalso To#jid.luser =:= <<>>
                          andalso jidgate_link:deliver(Gate, Stanza);
                  _ ->
                      is_refused(jidgate_host:gate(host_of(Domain)), Domain, Stanza)
              end,
    case IsTaken of
        true -> {stop, {drop, State}};
        false -> Passing
    end.

-spec is_refused(#gate{} | none, binary(), stanza()) -> boolean().
is_refused(#gate{component = Component} = Gate, Domain, Stanza) when Component =/= Domain ->
    Questions = [{component, jid:encode(Address)}
                 || not jidgate_judge:is_removal(Stanza),
                    Address <- [xmpp:get_from(Stanza), xmpp:get_to(Stanza)]]
        ++ jidgate_payload:questions(Stanza),
    [Findings] = jidgate_judge:complete(Gate, [jidgate_judge:findings(Gate, Questions)]),
    %% Both addresses have one slot, but only a recipient is gone.
    Faults = [Finding || {{_, Text}, Answer} = Finding <- Findings,
                         not jidgate_moved:has_only_moved(Answer)
                             orelse Text =:= jid:encode(xmpp:get_to(Stanza))],
    case jidgate_judge:outcome(Gate, Faults, jidgate_judge:is_answerable(Stanza)) of
        pass ->
            false;
        Refusal ->
            jidgate_bounce:to_remote(Gate, Stanza, Refusal),
            true
    end;
is_refused(_, _, _) ->
    false.

%% The nearest host above a component's domain, or else the first host, as in ejabberd's routes.
-spec host_of(binary()) -> binary().
host_of(Domain) ->
    case binary:split(Domain, <<".">>) of
        [_, Parent] ->
            case lists:member(Parent, ejabberd_option:hosts()) of
                true -> Parent;
                false -> host_of(Parent)
            end;
        [_] ->
            ejabberd_config:get_myname()
    end.
