//! Which valid names may be handed out.
