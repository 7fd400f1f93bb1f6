//! The macro's tokens as text for the one grammar, with a map from the text back to their spans.

use proc_macro2::{Delimiter, Spacing, Span, TokenStream, TokenTree};

#[derive(Default)]
pub(crate) struct Printed {
    pub(crate) text: String,
    /// Where each token starts in the text, and its span.
    tokens: Vec<(usize, Span)>,
    /// Whether the last token and the next one are one operator, like `**`.
    is_joint: bool,
}

impl Printed {
    pub(crate) fn new(tokens: TokenStream) -> Self {
        let mut printed = Self::default();
        // The groups that are open, each with what is left of it and its closing bracket.
        let mut open = vec![(tokens.into_iter().peekable(), "", Span::call_site())];
        while let Some((tokens, close, close_span)) = open.last_mut() {
            match tokens.next() {
                None => {
                    printed.push(close, *close_span);
                    open.pop();
                }
                // A doc comment arrives as `#[doc = "…"]` or `#![doc = "…"]`.
                Some(TokenTree::Punct(hash)) if hash.as_char() == '#' => {
                    tokens.next_if(|token| matches!(token, TokenTree::Punct(bang) if bang.as_char() == '!'));
                    if tokens.next_if(|token| matches!(token, TokenTree::Group(_))).is_none() {
                        // In a file this would start a comment, which here would have no end.
                        printed.push("♯", hash.span());
                    }
                }
                Some(TokenTree::Group(group)) => {
                    let (opening, closing) = match group.delimiter() {
                        Delimiter::Bracket => ("[", "]"),
                        Delimiter::Brace => ("{", "}"),
                        Delimiter::None if group.stream().into_iter().nth(1).is_none() => ("", ""),
                        Delimiter::Parenthesis | Delimiter::None => ("(", ")"),
                    };
                    printed.push(opening, group.span_open());
                    open.push((group.stream().into_iter().peekable(), closing, group.span_close()));
                }
                Some(token) => {
                    printed.push(token.to_string().trim_start_matches("r#"), token.span());
                    printed.is_joint = matches!(&token, TokenTree::Punct(punct) if punct.spacing() == Spacing::Joint);
                }
            }
        }
        printed
    }

    fn push(&mut self, token: &str, span: Span) {
        if token.is_empty() {
            return;
        }
        if !(std::mem::take(&mut self.is_joint) || self.continues_number(token)) {
            self.text.push(' ');
        }
        self.tokens.push((self.text.len(), span));
        self.text.push_str(token);
    }

    /// Rust's lexer splits `.5` and `1.e-3`, and the checks for `0,5` and `np.sin` want no spaces.
    fn continues_number(&self, token: &str) -> bool {
        let is_numeral = token.starts_with(|first: char| first.is_ascii_digit());
        let unsigned = self.text.strip_suffix(['+', '-']);
        let is_bare_exponent = |text: &str| text.ends_with(".e") || text.ends_with(".E");
        matches!(token, "." | ",")
            || self.text.ends_with('.') && (is_numeral || self.follows_point(token))
            || matches!(token, "+" | "-") && is_bare_exponent(&self.text)
            || is_numeral && (self.text.ends_with(',') || unsigned.is_some_and(is_bare_exponent))
    }

    /// Whether `token` belongs to a point that was a token of its own, unlike that of `1.`.
    fn follows_point(&self, token: &str) -> bool {
        token.starts_with(char::is_alphabetic) && self.tokens.last().is_some_and(|last| last.0 + 1 == self.text.len())
    }

    /// The spans of the first and the last token in a range of the text.
    pub(crate) fn spans(&self, range: hbvm_compiler::Span) -> [Span; 2] {
        [range.start, range.end.saturating_sub(1).max(range.start)].map(|offset| {
            let following = self.tokens.partition_point(|token| token.0 <= offset);
            following.checked_sub(1).map_or_else(Span::call_site, |at| self.tokens[at].1)
        })
    }
}
