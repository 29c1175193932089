//! Specs over single letters: their text form, and running one through the public API.

use kompics_testing::interleave;
use kompics_testing::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    Allow,
    Drop,
    Disallow,
    BlockExpect,
}

/// A pattern is a string, and matches any one of its letters.
#[derive(Clone, Debug)]
pub enum Statement {
    Expect(String),
    Unordered(Vec<String>),
    Either(Vec<Statement>, Vec<Statement>),
    /// The component then sends the letters of this word.
    Trigger(String),
    Block(Block),
    /// Each branch is a block that runs once and has no header.
    Interleave(Vec<Block>),
}

#[derive(Clone, Debug)]
pub struct Block {
    pub least: usize,
    pub most: Option<usize>,
    pub headers: Vec<(Rule, String)>,
    pub body: Vec<Statement>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Outcome {
    /// `pass`, or the failure's kind in lower case.
    pub verdict: String,
    pub delivered: String,
    pub triggered: Vec<String>,
}

/// A word, in which `-` stands for no letter.
pub fn word(text: &str) -> String {
    text.replace('-', "")
}

pub fn parse(text: &str) -> Block {
    let mut tokens = text.split_whitespace();
    assert_eq!(tokens.next(), Some("repeat"), "{text}");
    let block = parse_block(&mut tokens);
    assert_eq!(tokens.next(), None, "{text}");
    block
}

type Tokens<'a> = std::str::SplitWhitespace<'a>;

fn parse_block(tokens: &mut Tokens<'_>) -> Block {
    let count = tokens.next().unwrap();
    let (least, most) = count.split_once("..").unwrap_or((count, count));
    let mut headers = Vec::new();
    loop {
        let rule = match tokens.next().unwrap() {
            "allow" => Rule::Allow,
            "drop" => Rule::Drop,
            "disallow" => Rule::Disallow,
            "blockExpect" => Rule::BlockExpect,
            "body" => break,
            other => panic!("unknown header {other}"),
        };
        headers.push((rule, tokens.next().unwrap().to_owned()));
    }
    let body = parse_until(tokens, "end");
    Block { least: least.parse().unwrap(), most: most.parse().ok(), headers, body }
}

fn parse_until(tokens: &mut Tokens<'_>, closer: &str) -> Vec<Statement> {
    let mut statements = Vec::new();
    loop {
        statements.push(match tokens.next().unwrap() {
            "expect" => Statement::Expect(tokens.next().unwrap().to_owned()),
            "trigger" => Statement::Trigger(word(tokens.next().unwrap())),
            "unordered" => Statement::Unordered(
                tokens.take_while(|it| *it != "end").map(str::to_owned).collect(),
            ),
            "either" => Statement::Either(parse_until(tokens, "or"), parse_until(tokens, "end")),
            "repeat" => Statement::Block(parse_block(tokens)),
            token if token == closer => return statements,
            other => panic!("unknown statement {other}"),
        });
    }
}

pub struct Letters;

impl PortType for Letters {
    type Request = String;
    type Indication = char;
}

/// Sends the letters of its first word when it starts, and of each word that it receives.
pub struct Speller {
    first: String,
    pub received: Vec<String>,
}

impl Speller {
    pub fn new(first: &str) -> Self {
        Self { first: first.to_owned(), received: Vec::new() }
    }
}

#[async_trait]
impl Component for Speller {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.first.chars().for_each(|letter| ctx.indicate::<Letters>(letter));
        Ok(())
    }
}

#[async_trait]
impl Provide<Letters> for Speller {
    async fn handle(&mut self, word: String, ctx: &mut Context<Self>) -> Handled {
        word.chars().for_each(|letter| ctx.indicate::<Letters>(letter));
        self.received.push(word);
        Ok(())
    }
}

#[derive(Default)]
pub struct Reader(pub String);

impl Component for Reader {}

#[async_trait]
impl Require<Letters> for Reader {
    async fn handle(&mut self, letter: char, _: &mut Context<Self>) -> Handled {
        self.0.push(letter);
        Ok(())
    }
}

pub fn any_of(port: &Provided<Letters>, letters: &str) -> Pattern<char> {
    let letters = letters.to_owned();
    port.sends_if(move |letter| letters.contains(*letter))
}

fn block_spec(block: &Block, port: &Provided<Letters>) -> Spec {
    let body = specs(&block.body, port);
    let bare = match block.most {
        Some(most) => repeat(block.least..=most, body),
        None => repeat(block.least.., body),
    };
    block.headers.iter().fold(bare, |spec, (rule, letters)| {
        let pattern = any_of(port, letters);
        match rule {
            Rule::Allow => spec.allow(pattern),
            Rule::Drop => spec.drop(pattern),
            Rule::Disallow => spec.disallow(pattern),
            Rule::BlockExpect => spec.block_expect(pattern),
        }
    })
}

fn specs(statements: &[Statement], port: &Provided<Letters>) -> Vec<Spec> {
    let spec = |statement: &Statement| match statement {
        Statement::Expect(letters) => expect(any_of(port, letters)),
        Statement::Unordered(members) => {
            unordered(members.iter().map(|it| any_of(port, it)).collect::<Vec<_>>())
        }
        Statement::Either(first, second) => either(specs(first, port), specs(second, port)),
        Statement::Trigger(word) => trigger(port, word.clone()),
        Statement::Block(block) => block_spec(block, port),
        Statement::Interleave(branches) => {
            interleave(branches.iter().map(|it| specs(&it.body, port)).collect::<Vec<_>>())
        }
    };
    statements.iter().map(spec).collect()
}

/// Checks a `Speller` that begins with `start`, and is connected to a peer.
pub async fn check(block: &Block, start: &str) -> Outcome {
    let mut tc = TestContext::new();
    let (speller, reader) = (tc.under_test(Speller::new(start)), tc.peer(Reader::default()));
    let port = speller.provided::<Letters>();
    tc.connect(&port, &reader.required());
    let verdict = match tc.body(block_spec(block, &port)).check().await {
        Ok(_) => "pass".to_owned(),
        Err(failure) => format!("{:?}", failure.kind()).to_lowercase(),
    };
    let delivered = reader.read(|reader| reader.0.clone()).await;
    Outcome { verdict, delivered, triggered: speller.read(|it| it.received.clone()).await }
}

/// Checks a spec against a `Speller` that begins with `start`, and has no peer.
pub async fn verdict<S: IntoSpec>(
    start: &str,
    spec: impl FnOnce(&Provided<Letters>) -> S,
) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    let port = tc.under_test(Speller::new(start)).provided::<Letters>();
    tc.body(spec(&port)).check().await
}

/// Expects one of these letters.
#[track_caller]
pub fn letter(port: &Provided<Letters>, letters: &str) -> Spec {
    expect(any_of(port, letters))
}
