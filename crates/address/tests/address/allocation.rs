//! How often `Jid::parse` allocates.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

use jidgate_address::Jid;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to the system's allocator unchanged.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// On the second call: the first sight of a code point fills its entry in a table.
fn allocations(input: &str) -> usize {
    drop(Jid::parse(input));
    let before = ALLOCATIONS.get();
    drop(black_box(Jid::parse(input)));
    ALLOCATIONS.get() - before
}

#[test]
fn an_enforced_address_allocates_nothing() {
    let long = format!("{0}@{1}.{1}/{0}", "a".repeat(1023), "b".repeat(63));
    let inputs = [
        "x",
        "juliet@example.com/Work Laptop",
        "d\\27a=b@a--b.example",
        "a@192.0.2.1",
        "a@[2001:db8::1]/r",
        "josé@münchen.example/📱 Телефон",
        "οδος@παράδειγμα.example",
        "محمد@مثال.example/هاتف",
        "علی\u{200C}رضا@example.com",
        "col·legi@col·legi.example",
        "ராஜா@தமிழ்நாடு.example",
        "𠮷田@例え.example",
        "a@достопримечательности-санкт-петербурга.example",
        &long,
    ];
    for input in inputs {
        assert_eq!(Jid::parse(input).unwrap().as_str().as_ptr(), input.as_ptr(), "{input}");
        assert_eq!(allocations(input), 0, "{input}");
    }
}

#[test]
fn capitals_cost_one_allocation() {
    let long = format!("{}@Example.com", "A".repeat(100));
    for input in ["Juliet@Example.COM/Balcony", "X", "A=B@X", "Ольга@Пример.example/r", &long]
    {
        assert_eq!(allocations(input), 1, "{input}");
    }
}

#[test]
fn a_labels_cost_one_allocation() {
    for input in ["a@xn--mnchen-3ya.example/r", "chat.xn--e1afmkfd.xn--p1ai"] {
        assert_eq!(allocations(input), 1, "{input}");
    }
}

#[test]
fn an_overlong_input_is_refused_before_it_is_mapped() {
    let marks = "Ａ\u{301}\u{316}".repeat(100_000);
    for input in [format!("{marks}@x"), format!("a@{marks}"), format!("x/{marks}")] {
        assert!(Jid::parse(&input).is_err());
        assert_eq!(allocations(&input), 0);
    }
}
