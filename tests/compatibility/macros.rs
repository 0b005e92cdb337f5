//! Statements about a type that compile only while they are true.

/// The type has these public fields, and may have more.
macro_rules! has_fields {
    ($owner:ty { $($field:ident: $kind:ty),+ $(,)? }) => {
        const _: fn($owner) = |value| { $(let _: $kind = value.$field;)+ };
    };
}

/// A caller can write the struct as a literal, so it has these fields and no others.
macro_rules! has_only_fields {
    ($owner:ident { $($field:ident: $kind:ty),+ $(,)? }) => {
        const _: fn($($kind),+) -> $owner = |$($field),+| $owner { $($field),+ };
    };
}

/// The enum has these variants with these contents, and may have more.
macro_rules! has_variants {
    ($owner:ident: $($variant:ident $(($inner:ty))? $({ $($field:ident: $kind:ty),+ })?),+ $(,)?) => {
        $(const _: fn($($inner)? $($($kind),+)?) -> $owner =
            has_variants!(@make $owner $variant $(($inner))? $({ $($field),+ })?);)+
    };
    (@make $owner:ident $variant:ident) => { || $owner::$variant };
    (@make $owner:ident $variant:ident ($inner:ty)) => { $owner::$variant };
    (@make $owner:ident $variant:ident { $($field:ident),+ }) => { |$($field),+| $owner::$variant { $($field),+ } };
}

/// Each type implements these traits, and can be shared between threads.
macro_rules! implements {
    ($($owner:ty),+: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+ + Send + Sync + 'static>() {}
            $(check::<$owner>();)+
        };
    };
}

/// Each function, method or constant has this type.
macro_rules! has_type {
    ($($item:expr => $kind:ty;)+) => { $(const _: $kind = $item;)+ };
}
