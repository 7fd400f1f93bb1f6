//! Prints a diagnostic with its place underlined.

use crate::{Diagnostic, Sources};
use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

/// The longest underline, in characters. Of a longer span only the start is shown.
const UNDERLINE: usize = 60;
/// Characters of a line that are shown on each side of the underline.
const CONTEXT: usize = 50;

impl Diagnostic {
    /// The message, the line at fault with its underline, and the help.
    pub fn render(&self, sources: &Sources) -> String {
        let (name, line, column) = sources.locate(self.span);
        let (shown, underline) = self.excerpt(sources);
        let level = if self.is_warning { Level::WARNING } else { Level::ERROR };
        let annotation = AnnotationKind::Primary.span(underline).label(self.label.as_deref());
        let snippet = Snippet::source(&shown).line_start(line).annotation(annotation);
        let help = self.help.as_ref().map(|help| Level::HELP.message(help));
        let group = level.primary_title(&self.message).element(snippet).elements(help);
        let rendered = Renderer::plain().term_width(400).render(&[group]);

        // The place is written here because the renderer would count columns in the clipped line.
        let (title, rest) = rendered.split_once('\n').unwrap_or((&rendered, ""));
        let margin = " ".repeat(line.to_string().len());
        let name = name.replace(char::is_control, "?");
        format!("{title}\n{margin}--> {name}:{line}:{column}\n{rest}")
    }

    /// The line at fault, clipped, and the range to underline in it.
    fn excerpt(&self, sources: &Sources) -> (String, std::ops::Range<usize>) {
        let source = sources.containing(self.span);
        let (before, rest) = source.text.split_at(self.span.start - source.offset);
        let before = before.rsplit('\n').next().unwrap_or_default();
        let rest = rest.split('\n').next().unwrap_or_default();
        let marked = first_characters(&rest[..rest.len().min(self.span.end - self.span.start)], UNDERLINE);
        let after = first_characters(&rest[marked.len()..], CONTEXT);

        let mut shown = match before.char_indices().nth_back(CONTEXT) {
            Some((cut, _)) if cut > 0 => format!("...{}", &before[cut..]),
            _ => before.to_owned(),
        };
        let underline = shown.len()..shown.len() + marked.len();
        let is_cut = marked.len() + after.len() < rest.len();
        shown.extend([marked, after, if is_cut { "..." } else { "" }]);
        (shown, underline)
    }
}

fn first_characters(text: &str, count: usize) -> &str {
    text.char_indices().nth(count).map_or(text, |(end, _)| &text[..end])
}
