//! Keeps keys from arriving before the text field that they are meant for.
//!
//! A slow frame gathers many events into one turn, but the keyboard passes to or from a field only between turns.
//! Without this, the letters of a quickly typed `/pump` would be taken as commands.

use egui::{Event, Key};

use super::input::field_opened_by;

/// A new panel is measured in one turn and drawn in the next. If its field has not taken the keys by then, it never will.
const FIELD_TURNS: u32 = 3;

#[derive(Default)]
pub struct TypeAhead {
    waiting: Vec<Event>,
    /// For how many more turns the events wait for a field.
    turns_left: u32,
}

impl TypeAhead {
    /// Returns the events for this turn, in order, and keeps those that follow a handover of the keyboard.
    pub fn admit(&mut self, events: Vec<Event>, is_typing: bool) -> Vec<Event> {
        self.waiting.extend(events);
        self.turns_left = if is_typing { 0 } else { self.turns_left.saturating_sub(1) };
        let opens_field = |event: &Event| field_opened_by(event, is_typing).is_some();
        let leaves_field = |event: &Event| {
            is_typing && matches!(event, Event::Key { key: Key::Enter | Key::Escape | Key::Tab, pressed: true, .. })
        };
        // A key's text and its release stay in the turn of its press.
        let is_press = |event: &Event| {
            matches!(event, Event::Key { pressed: true, .. } | Event::PointerButton { pressed: true, .. })
        };
        let next_press = |from: usize| from + self.waiting[from..].iter().take_while(|event| !is_press(event)).count();
        let handover = self.waiting.iter().position(|event| opens_field(event) || leaves_field(event));
        let count = match handover {
            _ if self.turns_left > 0 => 0,
            Some(index) => next_press(index + 1),
            None => self.waiting.len(),
        };
        let admitted = Vec::from_iter(self.waiting.drain(..count));
        if admitted.iter().any(opens_field) {
            self.turns_left = FIELD_TURNS;
        }
        admitted
    }

    pub fn wants_turn(&self) -> bool {
        self.turns_left > 0 || !self.waiting.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn typed(keys: &[Key]) -> Vec<Event> {
        let event = |key, pressed| Event::Key {
            key,
            physical_key: None,
            pressed,
            repeat: false,
            modifiers: Default::default(),
        };
        keys.iter().flat_map(|&key| [event(key, true), event(key, false)]).collect()
    }

    #[test]
    fn keys_wait_for_a_field_to_open_and_for_it_to_close() {
        let mut queue = TypeAhead::default();
        let all = typed(&[Key::H, Key::Y, Key::U, Key::Y, Key::Enter, Key::M]);
        assert_eq!(queue.admit(all, false), typed(&[Key::H, Key::Y]));
        assert_eq!(queue.admit(Vec::new(), false), []);
        assert_eq!(queue.admit(Vec::new(), true), typed(&[Key::U, Key::Y, Key::Enter]));
        assert_eq!(queue.admit(Vec::new(), false), typed(&[Key::M]));
        assert!(!queue.wants_turn());
    }

    #[test]
    fn keys_are_not_lost_if_the_field_never_opens() {
        let mut queue = TypeAhead::default();
        let mut admitted = queue.admit(typed(&[Key::Y, Key::U]), false);
        for _ in 0..FIELD_TURNS {
            assert!(queue.wants_turn());
            admitted.extend(queue.admit(Vec::new(), false));
        }
        assert_eq!(admitted, typed(&[Key::Y, Key::U]));
    }
}
