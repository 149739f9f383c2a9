%% Sees every stanza that the router takes. One hook does both jobs, since each hook costs a message 1%.
-module(jidgate_routing).

-export([hooks/0]).
-export([filter/1]).

-include("xmpp.hrl").

%% This hook belongs to no host. s2s_send_packet would miss a room, since it runs under the sender's
%% own domain.
-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{filter_packet, ?MODULE, filter, 1000}].

-spec filter(stanza() | drop) -> stanza() | drop.
filter(drop) ->
    drop;
filter(Stanza) ->
    #jid{lserver = To} = xmpp:get_to(Stanza),
    case jidgate_queries:admits(To, Stanza) andalso jidgate_native:reading() of
        false -> drop;
        none -> Stanza;
        _ -> jidgate_spelling:routed(To, Stanza)
    end.
