//! `jidgate-native` as the NIFs of the module `jidgate_nif`, for ejabberd.
//!
//! The layouts are those of `erl_nif.h` at version 2.14, which every later Erlang accepts.

#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_uint, c_void};
use std::ptr;
use std::sync::OnceLock;

use jidgate_native::{FOR_ERLANG, FUNCTIONS, MAX_ARGUMENTS, Reply};

type Env = *mut c_void;
type Term = usize;
type Nif = unsafe extern "C" fn(Env, c_int, *const Term) -> Term;

const DIRTY_JOB_CPU_BOUND: c_uint = 1;

#[repr(C)]
struct Binary {
    size: usize,
    data: *const u8,
    private: [*mut c_void; 3],
}

#[repr(C)]
struct NifFunction {
    name: *const c_char,
    arity: c_uint,
    function: Nif,
    flags: c_uint,
}

#[repr(C)]
struct Entry {
    major: c_int,
    minor: c_int,
    module: *const c_char,
    count: c_int,
    functions: *const NifFunction,
    load: *const c_void,
    reload: *const c_void,
    upgrade: extern "C" fn(Env, *mut *mut c_void, *mut *mut c_void, Term) -> c_int,
    unload: *const c_void,
    vm_variant: *const c_char,
    options: c_uint,
    sizeof_resource_type_init: usize,
    min_erts: *const c_char,
}

unsafe extern "C" {
    fn enif_inspect_binary(env: Env, term: Term, binary: *mut Binary) -> c_int;
    fn enif_make_new_binary(env: Env, size: usize, term: *mut Term) -> *mut u8;
    fn enif_make_atom(env: Env, name: *const c_char) -> Term;
    fn enif_make_list_from_array(env: Env, terms: *const Term, count: c_uint) -> Term;
    fn enif_make_badarg(env: Env) -> Term;
}

/// An atom is the same term in every process, and to look it up takes a lock.
static NONE: OnceLock<Term> = OnceLock::new();

const NIFS: [NifFunction; FOR_ERLANG] = [
    nif::<0>(),
    nif::<1>(),
    nif::<2>(),
    nif::<3>(),
    nif::<4>(),
    nif::<5>(),
    nif::<6>(),
    nif::<7>(),
];

const ENTRY: &Entry = &Entry {
    major: 2,
    minor: 14,
    module: c"jidgate_nif".as_ptr(),
    count: NIFS.len() as c_int,
    functions: NIFS.as_ptr(),
    load: ptr::null(),
    reload: ptr::null(),
    upgrade,
    unload: ptr::null(),
    vm_variant: c"beam.vanilla".as_ptr(),
    options: 1,
    sizeof_resource_type_init: 3 * size_of::<usize>(),
    min_erts: c"erts-10.0".as_ptr(),
};

/// What Erlang looks for when it loads the library.
#[unsafe(no_mangle)]
pub extern "C" fn nif_init() -> *const c_void {
    ptr::from_ref(ENTRY).cast()
}

/// Lets the module be loaded again, as `ejabberdctl update` does.
extern "C" fn upgrade(_: Env, _: *mut *mut c_void, _: *mut *mut c_void, _: Term) -> c_int {
    0
}

const fn nif<const INDEX: usize>() -> NifFunction {
    let function = const { &FUNCTIONS[INDEX] };
    NifFunction {
        name: function.name.as_ptr(),
        arity: function.arity as c_uint,
        function: call::<INDEX>,
        flags: if function.is_slow { DIRTY_JOB_CPU_BOUND } else { 0 },
    }
}

unsafe extern "C" fn call<const INDEX: usize>(env: Env, _: c_int, terms: *const Term) -> Term {
    let function = const { &FUNCTIONS[INDEX] };
    // SAFETY: Erlang passes as many terms as the arity says, and keeps their binaries until we return.
    unsafe {
        let terms = std::slice::from_raw_parts(terms, function.arity);
        let mut arguments = [&[][..]; MAX_ARGUMENTS];
        for (argument, &term) in arguments.iter_mut().zip(terms) {
            let mut binary = Binary { size: 0, data: ptr::null(), private: [ptr::null_mut(); 3] };
            if enif_inspect_binary(env, term, &raw mut binary) == 0 {
                return enif_make_badarg(env);
            }
            if binary.size > 0 {
                *argument = std::slice::from_raw_parts(binary.data, binary.size);
            }
        }
        match function.call(arguments) {
            Reply::Nothing => *NONE.get_or_init(|| enif_make_atom(env, c"none".as_ptr())),
            Reply::Same => terms[0],
            Reply::Text(text) => binary(env, &text),
            Reply::Texts(texts) => {
                let terms: Vec<_> = texts.iter().map(|text| binary(env, text)).collect();
                enif_make_list_from_array(env, terms.as_ptr(), terms.len() as c_uint)
            }
        }
    }
}

unsafe fn binary(env: Env, text: &str) -> Term {
    let mut term = 0;
    // SAFETY: the new binary has room for the text. Erlang stops if it cannot allocate.
    unsafe {
        enif_make_new_binary(env, text.len(), &raw mut term)
            .copy_from_nonoverlapping(text.as_ptr(), text.len())
    };
    term
}
