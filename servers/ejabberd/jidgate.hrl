%% The records that the modules of mod_jidgate share.

%% One host's options, processes and tables. See jidgate_host.
-record(gate, {host :: binary(),
               component :: binary(),
               fail_closed :: boolean(),
               timeout :: pos_integer(),
               cache_size :: non_neg_integer(),
               rescan :: pos_integer(),
               unspelt_peers :: [binary()],
               link :: atom(),
               accounts :: atom(),
               strangers :: atom(),
               %% Says whether the native library has a policy. An atom is the quickest key.
               policy_key :: atom(),
               shortcuts :: counters:counters_ref(),
               tables :: #{jidgate_host:table() => ets:tid()},
               %% Set by a caller who asks for someone who has not logged in.
               lane = routing :: routing | unauthenticated}).

%% A <v> of the module protocol. An attribute that is absent is empty.
-record(verdict, {action :: binary(),
                  rule = <<>> :: binary(),
                  part = <<>> :: binary(),
                  type = <<>> :: binary(),
                  condition = <<>> :: binary(),
                  text = <<>> :: binary(),
                  advice = <<>> :: binary(),
                  stand_in = <<>> :: binary(),
                  uri = <<>> :: binary(),
                  key = <<>> :: binary(),
                  twins = [] :: [binary()],
                  clash = <<>> :: binary(),
                  ttl = 0 :: non_neg_integer()}).

%% What the component asks of this host, from <welcome>.
-record(welcome, {mode = <<>> :: binary(),
                  handover = false :: boolean(),
                  keys = off :: off | binary(),
                  strangers = off :: off | non_neg_integer(),
                  moved = [] :: [binary()],
                  peers = false :: boolean()}).
