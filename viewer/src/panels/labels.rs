//! The list of labels, and the selection below it.

use super::field;
use super::neighbors::Neighbors;
use super::rows::Rows;
use super::search::{Found, Query, searcher};
use crate::command::{Command, Commands, MOST_STYLED};
use crate::document::{Click, Document};
use crate::egui::{
    Align, Align2, Button, Color32, Context, FontId, Key, Label, Layout, Panel, Rect, RichText,
    Role, ScrollArea, Sense, Shape, Slider, Stroke, TextEdit, Ui, WidgetInfo, vec2,
};
use crate::messages::Messages;
use crate::text;
use crate::view3d::click_of;
use crate::worker::Worker;
use renderer::{Color, LabelSet, Style};

pub struct Labels {
    worker: Worker<Query, Found>,
    text: String,
    only_visible: bool,
    found: Option<Found>,
    rows: Rows,
    neighbors: Neighbors,
    /// The label that the list last scrolled to.
    followed: Option<i128>,
    /// Whether Enter waits for the matches, to select them.
    entered: bool,
    pub focus_search: bool,
}

impl Labels {
    pub fn new(ctx: &Context, document: &Document) -> Self {
        Self {
            worker: Worker::new(ctx, searcher(document.frame.clone())),
            text: String::new(),
            only_visible: false,
            found: None,
            rows: Rows::default(),
            neighbors: Neighbors::default(),
            followed: None,
            entered: false,
            focus_search: false,
        }
    }

    pub fn is_idle(&self) -> bool {
        !self.worker.is_busy() && self.neighbors.is_idle()
    }

    pub fn receive(&mut self, ctx: &Context, document: &mut Document, messages: &mut Messages) {
        self.neighbors.receive(ctx, document, messages);
        match self.worker.answer() {
            Some((_, Ok(found))) => self.found = Some(found),
            Some((_, Err(error))) => messages.error(error),
            None => {}
        }
        self.ask(document);
    }

    fn ask(&mut self, document: &mut Document) {
        if !document.started {
            return;
        }
        let text = self.text.trim().to_owned();
        let only_visible = self.only_visible;
        let palette = (only_visible || !text.is_empty()).then(|| document.palette.clone());
        self.worker.ask(Query { text, only_visible, palette, frame: document.frame.index() });
        if !self.worker.is_busy() && std::mem::take(&mut self.entered) {
            // A whole number selects its own label, and not all that start with it.
            let typed = self.text.trim().parse().ok();
            let matches = self.matches(document, ..);
            match typed.filter(|&label| matches.contains(label)) {
                Some(label) => document.click(Some(label), Click::Replace),
                None => document.select(matches, None),
            }
        }
    }

    fn listed(&self) -> &[u64] {
        self.found.as_ref().map_or(&[], |found| &found.labels)
    }

    /// The labels in these rows, but for a background that is hidden.
    fn matches(
        &self,
        document: &Document,
        rows: impl std::slice::SliceIndex<[u64], Output = [u64]>,
    ) -> LabelSet {
        let values = self.listed()[rows].iter().map(|&l| document.info().label_type.value(l));
        values.filter(|&label| label != 0 || document.opacity(0) > 0.0).collect()
    }

    fn row_of(&self, document: &Document, label: i128) -> Option<usize> {
        self.listed().binary_search_by_key(&label, |&l| document.info().label_type.value(l)).ok()
    }

    pub fn ui(&mut self, ui: &mut Ui, document: &mut Document, commands: &mut Commands) {
        Panel::bottom("selection").exact_size(196.0).frame(Default::default()).show(ui, |ui| {
            ScrollArea::vertical()
                .auto_shrink(false)
                .show(ui, |ui| selection(ui, document, commands, &mut self.neighbors.is_open));
        });
        self.neighbors.ui(ui, document);
        let search = TextEdit::singleline(&mut self.text)
            .hint_text("Search names, or ids such as 3,7,10-20");
        let search =
            ui.add(search.desired_width(f32::INFINITY).margin(4)).accessible_name("Search");
        if std::mem::take(&mut self.focus_search) {
            search.request_focus();
        }
        if search.changed() {
            self.rows.reveal = Some(0);
        }
        self.entered |= search.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
        ui.horizontal(|ui| {
            ui.checkbox(&mut self.only_visible, "Visible only");
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                commands.button(ui, Command::ShowAll, Some(document));
                if ui.button("Select all").on_hover_text("Every label in the list").clicked() {
                    document.select(self.matches(document, ..), document.current);
                }
            });
        });
        self.ask(document);
        ui.weak(match &self.found {
            Some(Found { labels, of }) if labels.len() == *of => text::count(*of as u64, "label"),
            Some(Found { labels, of }) => {
                format!(
                    "{} of {}",
                    text::grouped(labels.len() as u64),
                    text::count(*of as u64, "label")
                )
            }
            None => "Listing labels…".to_owned(),
        });
        if self.followed != document.current {
            self.followed = document.current;
            self.rows.reveal = document.current.and_then(|label| self.row_of(document, label));
        }
        let mut rows = std::mem::take(&mut self.rows);
        rows.ui(ui, self.listed().len(), |ui, place, row| {
            self.row(ui, place, row, document, commands)
        });
        self.rows = rows;
    }

    fn row(
        &self,
        ui: &Ui,
        place: Rect,
        row: usize,
        document: &mut Document,
        commands: &mut Commands,
    ) {
        let label = document.info().label_type.value(self.listed()[row]);
        let selected = document.selection.contains(label);
        let visible = document.opacity(label) > 0.0;
        let (eye, rest) = place.split_left_right_at_x(place.left() + 26.0);
        let toggle = ui.interact(eye, ui.scope_id().with((label, "eye")), Sense::CLICK);
        let response = ui.interact(rest, ui.scope_id().with(label), Sense::CLICK);
        toggle.widget_info(|| {
            WidgetInfo::selected(Role::CheckBox, true, visible, format!("Show {label}"))
        });
        response.widget_info(|| {
            WidgetInfo::selected(Role::Button, true, selected, format!("Label {label}"))
        });

        let (painter, visuals) = (ui.painter_at(place), ui.visuals());
        if selected || response.hovered() {
            let fill =
                if selected { visuals.selection.bg_fill } else { visuals.widgets.inactive.bg_fill };
            painter.rect_filled(place, 2.0, fill);
        }
        let ink = if visible { Color32::from_gray(230) } else { Color32::from_gray(135) };
        let stroke = Stroke::new(1.0, if toggle.hovered() { Color32::WHITE } else { ink });
        painter.add(Shape::ellipse_stroke(eye.center(), vec2(6.5, 4.0), stroke));
        match visible {
            true => painter.circle_filled(eye.center(), 2.0, stroke.color),
            false => painter
                .line_segment([-1.0, 1.0].map(|s| eye.center() + s * vec2(6.0, -5.0)), stroke),
        };
        let swatch = Rect::from_center_size(rest.left_center() + vec2(8.0, 0.0), vec2(13.0, 13.0));
        painter.rect_filled(swatch, 2.0, document.color(label));
        let start = rest.left_center() + vec2(22.0, 0.0);
        let number = painter.text(start, Align2::LEFT_CENTER, label, FontId::monospace(12.0), ink);
        let mut end = number.right();
        if let Some(name) = document.name(label) {
            let start = start + vec2((number.width() + 10.0).max(40.0), 0.0);
            end = painter
                .text(start, Align2::LEFT_CENTER, name, FontId::proportional(13.0), ink)
                .right();
        }

        if toggle.clicked() {
            let labels = LabelSet::from_iter([label]);
            if visible { document.hide(&labels) } else { document.show(&labels) }
        }
        let anchor = document.current.filter(|_| ui.input(|input| input.modifiers.shift));
        match (click_of(&response), anchor.and_then(|anchor| self.row_of(document, anchor))) {
            (Some(Click::Replace), Some(from)) => {
                document.select(self.matches(document, from.min(row)..=from.max(row)), anchor);
            }
            (Some(click), _) => document.click(Some(label), click),
            (None, _) => {}
        }
        if response.double_clicked() && selected {
            commands.0.push(Command::FlyTo);
        }
        commands.context_menu(&response, document);
        if end > place.right() {
            response.on_hover_text(document.title(label));
        }
    }
}

fn selection(
    ui: &mut Ui,
    document: &mut Document,
    commands: &mut Commands,
    lists_neighbors: &mut bool,
) {
    ui.add_space(6.0);
    let Some(label) = document.current else {
        ui.weak("Click a label here or in a view to select it. Ctrl-click selects several.");
        return;
    };
    let count = document.selected_count();
    let title =
        if count == 1 { document.title(label) } else { text::count(count, "label") + " selected" };
    ui.add(Label::new(RichText::new(title).strong().size(14.0)).truncate().selectable(true));
    ui.horizontal_wrapped(|ui| {
        let toggle = if document.opacity(label) > 0.0 { Command::Hide } else { Command::Show };
        for command in [Command::Isolate, toggle, Command::FadeOthers, Command::FlyTo] {
            commands.button(ui, command, Some(document));
        }
    });
    ui.checkbox(lists_neighbors, "List neighbours");
    if count > MOST_STYLED {
        ui.weak("To colour this many labels, open a table in the Colours tab.");
        return;
    }
    let [r, g, b, _] = document.color(label).to_array();
    let (mut color, mut reset) = ([r, g, b], false);
    let styled = document.scene.transfer.labels.contains_key(&label);
    field(ui, "Colour", |ui| {
        let response = ui.color_edit_button_srgb(&mut color);
        super::colors::hex_field(ui, &mut color);
        reset = ui.add_enabled(styled, Button::new("Default")).clicked();
        response
    });
    if color != [r, g, b] {
        document.restyle(|style| style.color = Some(Color(color)));
    }
    let transfer = &document.scene.transfer;
    let own = transfer.labels.get(&label).and_then(|style| style.opacity);
    let shown = Some(document.opacity(label)).filter(|&opacity| opacity > 0.0);
    let before = own.unwrap_or((shown.unwrap_or(transfer.opacity) * 100.0).round() / 100.0);
    let mut opacity = before;
    field(ui, "Opacity", |ui| {
        ui.add(super::colors::unclamped(Slider::new(&mut opacity, 0.0..=1.0)))
    });
    if opacity != before {
        document.restyle(|style| style.opacity = Some(opacity));
    }
    if reset {
        document.restyle(|style| *style = Style::default());
    }
    let table = document.scene.transfer.table.as_ref().filter(|_| count == 1);
    for (name, value) in table.iter().flat_map(|table| table.values(label)) {
        field(ui, RichText::new(name).weak(), |ui| ui.label(text::number(value)));
    }
}
