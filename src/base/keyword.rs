//! Enums that users spell as words, the same in every face.

/// Defines such an enum, with `FromStr` and `Display`. The literal after the name is the parameter that it fills.
macro_rules! keywords {
    ($(#[$meta:meta])* $name:ident, $parameter:literal { $($(#[$doc:meta])* $variant:ident = $word:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* $variant,)+
        }

        impl $name {
            /// Every spelling, for help texts and schemas.
            pub(crate) const WORDS: &[&str] = &[$($word),+];
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $word,)+ })
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::base::Error;

            fn from_str(text: &str) -> $crate::base::Result<Self> {
                match text.trim().to_ascii_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)+
                    _ => Err($crate::base::Error::usage(
                        $parameter,
                        format!("unknown {} {text:?}; choose from {}", $parameter, Self::WORDS.join(", ")),
                    )),
                }
            }
        }
    };
}

pub(crate) use keywords;
