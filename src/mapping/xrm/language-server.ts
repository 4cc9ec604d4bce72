import {
  DefaultWorkspaceManager,
  type GrammarAST,
  inject,
  type LangiumDocument,
  type LangiumSharedCoreServices,
  URI,
} from 'langium'
import {
  createDefaultModule,
  createDefaultSharedModule,
  DefaultCompletionProvider,
  DefaultRenameProvider,
  type LangiumServices,
  startLanguageServer,
} from 'langium/lsp'
import { NodeFileSystem } from 'langium/node'
import {
  type CancellationToken,
  createConnection,
  ErrorCodes,
  type InitializeParams,
  type RenameParams,
  ResponseError,
} from 'vscode-languageserver/node.js'
import { XrmGeneratedModule, XrmGeneratedSharedModule } from './generated/module.js'
import { escapeKeyword } from './keywords.js'
import { ONLY_IN_2019 } from './parsing.js'
import { registerChecks, XRM_MODULE, XRM_SHARED_MODULE } from './services.js'

class XrmCompletionProvider extends DefaultCompletionProvider {
  override readonly completionOptions = { triggerCharacters: ['.'] }

  protected override filterKeyword(
    context: Parameters<DefaultCompletionProvider['filterKeyword']>[0],
    keyword: GrammarAST.Keyword,
  ): boolean {
    return super.filterKeyword(context, keyword) && !ONLY_IN_2019.has(keyword.value)
  }
}

class XrmRenameProvider extends DefaultRenameProvider {
  override rename(document: LangiumDocument, params: RenameParams, cancel?: CancellationToken) {
    const name = params.newName.replace(/^\^/, '')
    if (!/^[A-Za-z_]\w*$/.test(name))
      throw new ResponseError(
        ErrorCodes.InvalidParams,
        'A name has ASCII letters, digits and _, and starts with no digit.',
      )
    return super.rename(document, { ...params, newName: escapeKeyword(name) }, cancel)
  }
}

/** Langium knows only workspaceFolders, and some editors name their one folder in an older way. */
class XrmWorkspaceManager extends DefaultWorkspaceManager {
  override initialize(params: InitializeParams): void {
    const uri = params.rootUri ?? (params.rootPath && URI.file(params.rootPath).toString())
    super.initialize(
      params.workspaceFolders?.length || !uri ? params : { ...params, workspaceFolders: [{ uri, name: uri }] },
    )
  }
}

/** Serves the Language Server Protocol on stdin and stdout. */
export function serveLanguage(): void {
  const connection = createConnection(process.stdin, process.stdout)
  const shared = inject(
    createDefaultSharedModule({ connection, ...NodeFileSystem }),
    XrmGeneratedSharedModule,
    XRM_SHARED_MODULE,
    { workspace: { WorkspaceManager: (services: LangiumSharedCoreServices) => new XrmWorkspaceManager(services) } },
  )
  const editing = {
    lsp: {
      CompletionProvider: (services: LangiumServices) => new XrmCompletionProvider(services),
      RenameProvider: (services: LangiumServices) => new XrmRenameProvider(services),
    },
  }
  const services = inject(createDefaultModule({ shared }), XrmGeneratedModule, XRM_MODULE, editing)
  shared.ServiceRegistry.register(services)
  registerChecks(services)
  startLanguageServer(shared)
}
