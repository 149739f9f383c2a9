//! `jidgate-native` as a Lua module, for Prosody.
//!
//! It uses only functions whose signatures Lua 5.1 to 5.4 share. Lua raises an error, such as for
//! want of memory, by `longjmp`, so no frame here has a destructor to run while it calls what can.

#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_void};
use std::mem::ManuallyDrop;

use jidgate_native::{FUNCTIONS, MAX_ARGUMENTS, Reply};

type State = *mut c_void;
type CFunction = unsafe extern "C-unwind" fn(State) -> c_int;

const LUA_TSTRING: c_int = 4;

unsafe extern "C-unwind" {
    fn lua_type(state: State, index: c_int) -> c_int;
    fn lua_tolstring(state: State, index: c_int, length: *mut usize) -> *const c_char;
    fn lua_pushnil(state: State);
    fn lua_pushvalue(state: State, index: c_int);
    fn lua_pushlstring(state: State, text: *const c_char, length: usize);
    fn lua_pushcclosure(state: State, function: CFunction, upvalues: c_int);
    fn lua_createtable(state: State, items: c_int, fields: c_int);
    fn lua_setfield(state: State, index: c_int, key: *const c_char);
}

const ENTRIES: [CFunction; FUNCTIONS.len()] = [
    call::<0>, call::<1>, call::<2>, call::<3>, call::<4>, call::<5>, call::<6>, call::<7>,
    call::<8>,
];

/// Gives a table of the functions.
///
/// # Safety
///
/// Only Lua may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn luaopen_jidgate(state: State) -> c_int {
    // SAFETY: the state is valid, a C function has twenty free slots, and the names end in NUL.
    unsafe {
        lua_createtable(state, 0, 0);
        for (function, entry) in const { &FUNCTIONS }.iter().zip(ENTRIES) {
            lua_pushcclosure(state, entry, 0);
            lua_setfield(state, -2, function.name.as_ptr());
        }
    }
    1
}

unsafe extern "C-unwind" fn call<const INDEX: usize>(state: State) -> c_int {
    let function = const { &FUNCTIONS[INDEX] };
    let mut arguments = [&[][..]; MAX_ARGUMENTS];
    for (argument, index) in arguments.iter_mut().take(function.arity).zip(1..) {
        // SAFETY: a string stays where it is while it is on the stack, and reading one raises nothing.
        unsafe {
            if lua_type(state, index) != LUA_TSTRING {
                lua_pushnil(state);
                return 1;
            }
            let mut length = 0;
            let start = lua_tolstring(state, index, &raw mut length);
            *argument = std::slice::from_raw_parts(start.cast(), length);
        }
    }
    let texts = match function.call(arguments) {
        Reply::Nothing => {
            // SAFETY: there is a free slot, and this raises nothing.
            unsafe { lua_pushnil(state) };
            return 1;
        }
        Reply::Same => {
            // SAFETY: the same, and every function has a first argument.
            unsafe { lua_pushvalue(state, 1) };
            return 1;
        }
        Reply::Text(text) => vec![text],
        Reply::Texts(texts) => texts,
    };
    // If Lua runs out of memory below, these are leaked, and no destructor is jumped over.
    let texts = ManuallyDrop::new(texts);
    for text in texts.iter() {
        // SAFETY: a reply has fewer than twenty strings, and Lua copies each.
        unsafe { lua_pushlstring(state, text.as_ptr().cast(), text.len()) };
    }
    ManuallyDrop::into_inner(texts).len() as c_int
}
