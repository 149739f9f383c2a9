%% A client session's queue of packets behind one that lacks a verdict.
%%
%% A session cannot see what its client has sent next: ejabberd keeps that in a private queue. So
%% it holds the packet and sends itself a marker, which comes back after all that has arrived by
%% now. What was held meanwhile is then asked about in one round trip.
%%
%% The queue is in the process dictionary, not in the session's state. ejabberd goes back to the
%% old state if a hook fails, and a packet must never be released twice.
-module(jidgate_hold).

-export([is_holding/0, is_full/0, add/3, is_marker/1, is_due/1, release/2]).

-include("xmpp.hrl").
-include("jidgate.hrl").

-define(MAX_PACKETS, 256).

-record(hold, {gate :: #gate{},
               marker :: {?MODULE, reference()},
               newest_first = [] :: [{xmpp_element(), jidgate_judge:findings()}],
               count = 0 :: non_neg_integer(),
               count_at_marker = 1 :: pos_integer()}).

-spec is_holding() -> boolean().
is_holding() ->
    get(?MODULE) =/= undefined.

-spec is_full() -> boolean().
is_full() ->
    case get(?MODULE) of
        #hold{count = Count} -> Count >= ?MAX_PACKETS;
        undefined -> false
    end.

%% Says whether the packet is now held. No queue is begun while the module is stopping.
-spec add(#gate{}, xmpp_element(), jidgate_judge:findings()) -> boolean().
add(Gate, Packet, Findings) ->
    case get(?MODULE) of
        undefined ->
            jidgate_drain:enter(Gate)
                andalso push(Packet, Findings, #hold{gate = Gate, marker = send_marker()});
        Hold ->
            push(Packet, Findings, Hold)
    end.

-spec is_marker(term()) -> boolean().
is_marker({?MODULE, Reference}) -> is_reference(Reference);
is_marker(_) -> false.

%% While a burst keeps arriving, the marker goes round again.
-spec is_due({?MODULE, reference()}) -> boolean().
is_due(Marker) ->
    case get(?MODULE) of
        #hold{marker = Marker, count = Count, count_at_marker = Count} ->
            true;
        #hold{marker = Marker, count = Count} = Hold ->
            put(?MODULE, Hold#hold{marker = send_marker(), count_at_marker = Count}),
            false;
        _ ->
            false
    end.

%% Waits for the verdicts, and folds over the packets in the order in which they came.
-spec release(fun((#gate{}, xmpp_element(), jidgate_judge:findings(), State) -> State), State) ->
          State.
release(Handle, State) ->
    #hold{gate = Gate, newest_first = Held} = erase(?MODULE),
    try
        {Packets, Partial} = lists:unzip(lists:reverse(Held)),
        lists:foldl(fun({Packet, Findings}, Next) -> Handle(Gate, Packet, Findings, Next) end,
                    State, lists:zip(Packets, jidgate_judge:complete(Gate, Partial)))
    after
        jidgate_drain:leave(Gate)
    end.

-spec push(xmpp_element(), jidgate_judge:findings(), #hold{}) -> true.
push(Packet, Findings, #hold{newest_first = Held, count = Count} = Hold) ->
    put(?MODULE, Hold#hold{newest_first = [{Packet, Findings} | Held], count = Count + 1}),
    true.

-spec send_marker() -> {?MODULE, reference()}.
send_marker() ->
    self() ! {?MODULE, make_ref()}.
