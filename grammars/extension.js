// Connects VS Code to `relspec lsp`.
const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const server = { command: workspace.getConfiguration("relspec").get("path"), args: ["lsp"] };
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "relspec" }));
  client = new LanguageClient("relspec", "relspec", server, { documentSelector });
  return client.start();
};

exports.deactivate = () => client?.stop();
