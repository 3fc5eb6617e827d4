// Runs `rtdsl lsp` for the open `.rt` files. One server serves all of a workspace's folders.
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

const SETTING = "rtdsl.command";
let client;
let watcher;
let restarting = Promise.resolve();

async function start() {
  // The command may be a program in the workspace.
  if (!vscode.workspace.isTrusted) return;
  const [command, ...args] = vscode.workspace.getConfiguration().get(SETTING);
  const options = { documentSelector: [{ language: "rt" }], synchronize: { fileEvents: watcher } };
  client = new LanguageClient("rtdsl", { command, args }, options);
  try {
    await client.start();
  } catch {
    offerSetting([command, ...args].join(" "));
  }
}

async function offerSetting(command) {
  const message = `Cannot run "${command}". Install rtdsl with its lsp extra, or set ${SETTING}.`;
  if (await vscode.window.showErrorMessage(message, "Open settings")) {
    await vscode.commands.executeCommand("workbench.action.openSettings", SETTING);
  }
}

async function stop() {
  const stopping = client;
  client = undefined;
  // This rejects if the server never started, and then there is nothing to stop.
  await stopping?.dispose().catch(() => {});
}

// One at a time, or two quick changes of the setting would leave two servers running.
function restart() {
  restarting = restarting.then(stop).then(start);
  return restarting;
}

function activate(context) {
  // An import that is not open can change too, as when git switches branches.
  watcher = vscode.workspace.createFileSystemWatcher("**/*.rt");
  context.subscriptions.push(
    watcher,
    vscode.commands.registerCommand("rtdsl.restart", restart),
    vscode.workspace.onDidGrantWorkspaceTrust(restart),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration(SETTING)) restart();
    }),
  );
  return restart();
}

module.exports = { activate, deactivate: stop };
