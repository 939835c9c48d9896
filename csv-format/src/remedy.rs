//! What a caller can change so that a failed call succeeds.

use std::fmt;

/// An option of some call. Each front end has its own name for it: a flag, a keyword or a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Setting {
    /// Which volume to read from a file that holds several.
    Dataset,
    /// What to take of a channel, time or layer axis.
    Select,
    /// The shape of a raw file.
    Shape,
    /// The type of the labels.
    LabelType,
    /// Whether floats near a whole number become that number.
    Round,
    /// The side of a brick.
    Brick,
    /// The level of detail.
    Lod,
    /// Whether the GPU or the CPU works.
    Device,
    /// The room for decoded bricks.
    Cache,
    /// Whether the finest level reaches the GPU only where it is needed.
    StreamDetail,
    /// The labels to take.
    Show,
    /// The error that simplifying a mesh may add.
    Simplify,
}

impl fmt::Display for Setting {
    /// The name of its field in the options of csvol's crates.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Dataset => "dataset",
            Self::Select => "select",
            Self::Shape => "shape",
            Self::LabelType => "label_type",
            Self::Round => "round",
            Self::Brick => "brick",
            Self::Lod => "lod",
            Self::Device => "device",
            Self::Cache => "cache_bytes",
            Self::StreamDetail => "stream_detail",
            Self::Show => "show",
            Self::Simplify => "simplify",
        })
    }
}

/// Writes a setting, with a value for it if there is one, as the user of a front end would type it.
pub type Spelling<'a> = &'a dyn Fn(Setting, Option<&str>) -> String;

/// What to change so that a call succeeds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remedy {
    /// Name one of the file's volumes as the [`Setting::Dataset`].
    ChooseDataset {
        /// The volumes to choose from.
        names: Vec<String>,
    },
    /// Pick one entry of an axis with [`Setting::Select`].
    SelectAxis {
        /// The axis's name, or its number if it has none.
        axis: String,
        /// How many entries it has.
        len: u64,
        /// Whether all entries together could be the volume's slices.
        can_stack: bool,
    },
    /// Change some of the [`settings`](Remedy::settings).
    Change(Advice),
}

/// A sentence that mentions settings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Advice {
    template: &'static str,
    mentions: Vec<(Setting, Option<String>)>,
}

impl Remedy {
    /// Advice in which each `{}` stands for the next setting, with its value unless that is empty.
    #[doc(hidden)]
    pub fn change(template: &'static str, settings: &[(Setting, &str)]) -> Self {
        Self::Change(Advice::new(template, settings))
    }

    /// The settings that it is about, each once.
    pub fn settings(&self) -> Vec<Setting> {
        let mut settings: Vec<Setting> = self.advice().mentions.iter().map(|it| it.0).collect();
        settings.dedup();
        settings
    }

    /// The advice, with settings named as `spell` names them.
    pub fn worded(&self, spell: Spelling<'_>) -> String {
        let Advice { template, mentions } = self.advice();
        let mut mentions =
            mentions.iter().map(|(setting, value)| spell(*setting, value.as_deref()));
        let parts = template.split("{}");
        parts.map(|text| text.to_owned() + &mentions.next().unwrap_or_default()).collect()
    }

    fn advice(&self) -> Advice {
        match self {
            Self::ChooseDataset { .. } => {
                Advice::new("choose one with {}", &[(Setting::Dataset, "")])
            }
            Self::SelectAxis { axis, can_stack, .. } => {
                let one = (Setting::Select, &*format!("{axis}=INDEX"));
                let all = (Setting::Select, &*format!("{axis}=all"));
                match can_stack {
                    true => Advice::new(
                        "pick one with {}, counted from 0, or stack them as slices with {}",
                        &[one, all],
                    ),
                    false => Advice::new("pick one with {}, counted from 0", &[one]),
                }
            }
            Self::Change(advice) => advice.clone(),
        }
    }
}

impl Advice {
    fn new(template: &'static str, settings: &[(Setting, &str)]) -> Self {
        debug_assert_eq!(template.matches("{}").count(), settings.len(), "{template}");
        let mention = |&(setting, value): &(Setting, &str)| {
            (setting, (!value.is_empty()).then(|| value.to_owned()))
        };
        Self { template, mentions: settings.iter().map(mention).collect() }
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(&|setting, value| match value {
            Some(value) => format!("the option `{setting}` set to {value}"),
            None => format!("the option `{setting}`"),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_name_from_a_file_is_never_taken_for_a_placeholder() {
        let remedy = Remedy::SelectAxis { axis: "{}".into(), len: 2, can_stack: true };
        assert_eq!(
            remedy.worded(&|setting, value| format!("<{setting} {}>", value.unwrap())),
            "pick one with <select {}=INDEX>, counted from 0, \
             or stack them as slices with <select {}=all>"
        );
        assert_eq!(remedy.settings(), [Setting::Select]);
    }
}
