// Colours texts with VS Code's own TextMate engine. Takes the grammar's path, and a JSON list of texts on standard
// input. Gives for each text the innermost scope of each character.
const fs = require("fs");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

async function main(path) {
  await oniguruma.loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const registry = new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => textmate.parseRawGrammar(fs.readFileSync(path, "utf8"), path),
  });
  const grammar = await registry.loadGrammar("source.relspec");
  const coloured = JSON.parse(fs.readFileSync(0, "utf8")).map((text) => {
    let state = textmate.INITIAL;
    return text.split("\n").flatMap((line) => {
      const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
      state = ruleStack;
      const scopes = (token) => [...line.slice(token.startIndex, token.endIndex)].map(() => token.scopes.at(-1));
      return [...tokens.flatMap(scopes), "source.relspec"];
    });
  });
  process.stdout.write(JSON.stringify(coloured));
}

main(process.argv[2]);
