%% Sends an answer of ours in place of the one that ejabberd is about to give, where no hook can
%% keep it from answering.
-module(jidgate_substitute).

-export([hooks/0, answer/3]).
-export([sent/3]).

-include("jidgate.hrl").

-type state() :: xmpp_stream_in:state().

-spec hooks() -> [mod_jidgate:hook()].
hooks() ->
    [{Hook, ?MODULE, sent, 0} || Hook <- [c2s_handle_send, s2s_in_handle_send, s2s_out_handle_send]].

%% From a handle_recv hook. ejabberd's answer goes to a muted stream, and sent/3 hears of it. Until
%% then the module must not stop, so nothing is replaced while it is stopping.
-spec answer(#gate{}, state(), fun((state()) -> state())) -> {ok, state()} | stopping.
answer(Gate, State, Answer) ->
    case jidgate_drain:enter(Gate) of
        true ->
            {ok, jidgate_internals:mute(State, fun(Restored) ->
                                                       jidgate_drain:leave(Gate),
                                                       Answer(Restored)
                                               end)};
        false ->
            stopping
    end.

-spec sent(state(), term(), term()) -> state() | {stop, state()}.
sent(State, _, _) ->
    case jidgate_internals:unmute(State) of
        {Answer, Restored} -> {stop, Answer(Restored)};
        none -> State
    end.
