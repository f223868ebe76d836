//! The camera frame of one step. Each frame permits only one round of orders to move.

use crate::input::View;

/// The frame that caused a step, if a frame did.
///
/// The first observations of the step answer the frame. The gate turns any later order of that step into `Hold`.
pub(crate) struct StepFrame<'a> {
    view: Option<&'a View>,
    is_answered: bool,
}

impl<'a> StepFrame<'a> {
    pub(crate) fn new(view: Option<&'a View>) -> Self {
        Self { view, is_answered: false }
    }

    pub(crate) fn view(&self) -> Option<&'a View> {
        self.view
    }

    /// Whether there is a frame that no observation has answered yet.
    pub(crate) fn is_fresh(&self) -> bool {
        self.view.is_some() && !self.is_answered
    }

    /// Marks the frame as answered, and returns its view if it was fresh.
    pub(crate) fn answer(&mut self) -> Option<&'a View> {
        let view = self.view.filter(|_| !self.is_answered);
        self.is_answered = true;
        view
    }
}
