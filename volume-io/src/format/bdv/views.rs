//! All views of a store as one array: its setups are channels, and its time points are time.

use super::{Description, Level};
use crate::OpenOptions;
use crate::array::{Array, Axis, Store, View};
use crate::dataset::Dataset;
use crate::error::Within;
use csv_format::{Geometry, Region, Remedy, Result};
use std::collections::{BTreeMap, BTreeSet};

/// The datasets of several views, by their time point and setup.
pub(in crate::format) struct Views<'a, T>(BTreeMap<[u64; 2], (Level, &'a Dataset<T>)>);

impl<'a, T> Views<'a, T> {
    /// The views, if there are several, `all` are such, and the user has not named one.
    pub fn among(
        all: &'a [Dataset<T>],
        level_of: impl Fn(&Dataset<T>) -> Option<Level>,
        options: &OpenOptions,
    ) -> Option<Self> {
        let view = |dataset| level_of(dataset).map(|it| ([it.time, it.setup], (it, dataset)));
        let views: BTreeMap<_, _> = all.iter().map(view).collect::<Option<_>>()?;
        let is_wanted = options.as_series || !options.select.is_empty();
        let are_several = views.len() > 1 && views.len() == all.len();
        (is_wanted && are_several && options.dataset.is_none()).then_some(Self(views))
    }

    pub fn first(&self) -> &Dataset<T> {
        self.0.values().next().expect("there are several views").1
    }

    /// The array of all views, each of which `open` gives. It has the first one's metadata.
    pub fn join(
        &self,
        description: Option<&Description>,
        open: impl Fn(Level, &Dataset<T>) -> Result<Array>,
    ) -> Result<Array> {
        let [times, setups] =
            [0, 1].map(|at| self.0.keys().map(|key| key[at]).collect::<BTreeSet<u64>>());
        let mut arrays: Vec<Array> = Vec::new();
        for key @ [time, setup] in times.iter().flat_map(|&t| setups.iter().map(move |&s| [t, s])) {
            let Some(&(level, dataset)) = self.0.get(&key) else {
                fixable!(self.choice(), "the view of setup {setup} at time point {time} is missing")
            };
            let array = open(level, dataset).within(format_args!("dataset {}", dataset.name))?;
            let (own, model) = (described(&array), described(arrays.first().unwrap_or(&array)));
            if own != model || array.axes.len() != 3 {
                let (name, first) = (&dataset.name, &self.first().name);
                fixable!(
                    self.choice(),
                    "its views make no series: {name} has {own}, and {first} has {model}"
                );
            }
            arrays.push(array);
        }

        let name = |&id: &u64| description?.setup(id)?.text_of("name").map(String::from);
        let mut channels = Axis::named("c", setups.len() as u64);
        channels.entries = setups.iter().map(|id| name(id).unwrap_or_default()).collect();
        let mut further = vec![channels, Axis::named("t", times.len() as u64)];
        further.retain(|axis| axis.len > 1);
        let strides = crate::array::strides(further.iter().map(|axis| axis.len), 1);

        let geometries: Vec<Geometry> = arrays.iter().map(|it| it.geometry.clone()).collect();
        let mut first = arrays.remove(0);
        let stores = [first.store].into_iter().chain(arrays.into_iter().map(|it| it.store));
        first.store = Box::new(Joined { stores: stores.collect(), strides: strides.clone() });
        first.axes.extend(further);
        if description.is_some() && geometries.iter().any(|it| *it != geometries[0]) {
            first.frame_facts.push(Box::new(move |position, info| {
                info.geometry = geometries[view_at(position, &strides)].clone();
            }));
        }
        Ok(first)
    }

    fn choice(&self) -> Remedy {
        Remedy::ChooseDataset { names: self.0.values().map(|view| view.1.name.clone()).collect() }
    }
}

fn described(array: &Array) -> String {
    let lens: Vec<String> = array.axes.iter().map(|axis| axis.len.to_string()).collect();
    let order = if array.element.big_endian { "big-endian " } else { "" };
    let kind = if array.element.is(array.element.label_type()) { "" } else { " in floats" };
    format!("{} voxels of {order}{}{kind}", lens.join(","), array.element.label_type())
}

/// The number of the view that holds this position of the joined array.
fn view_at(position: &[u64], strides: &[u64]) -> usize {
    position[3..].iter().zip(strides).map(|(at, stride)| at * stride).sum::<u64>() as usize
}

struct Joined {
    stores: Vec<Box<dyn Store>>,
    strides: Vec<u64>,
}

impl Joined {
    fn within_one(&self, view: &View) -> Option<(&dyn Store, View)> {
        let inner = View { first: view.first[..3].to_vec(), further: Vec::new(), ..view.clone() };
        let is_within = view.axes.iter().flatten().all(|&axis| axis < 3);
        is_within.then(|| (&*self.stores[view_at(&view.first, &self.strides)], inner))
    }
}

impl Store for Joined {
    fn read(&self, view: &View, region: Region, out: &mut [u8]) -> Result<()> {
        let Some((store, view)) = self.within_one(view) else {
            bail!("its views cannot be stacked as slices")
        };
        store.read(&view, region, out)
    }

    fn block_shape(&self, view: &View) -> [u64; 3] {
        self.within_one(view).map_or([1; 3], |(store, view)| store.block_shape(&view))
    }
}
