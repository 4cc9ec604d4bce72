import { type GrammarAST, inject } from 'langium'
import {
  createDefaultModule,
  createDefaultSharedModule,
  DefaultCompletionProvider,
  type LangiumServices,
  startLanguageServer,
} from 'langium/lsp'
import { NodeFileSystem } from 'langium/node'
import { createConnection } from 'vscode-languageserver/node.js'
import { XrmGeneratedModule, XrmGeneratedSharedModule } from './generated/module.js'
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

/** Serves the Language Server Protocol on stdin and stdout. */
export function serveLanguage(): void {
  const connection = createConnection(process.stdin, process.stdout)
  const shared = inject(
    createDefaultSharedModule({ connection, ...NodeFileSystem }),
    XrmGeneratedSharedModule,
    XRM_SHARED_MODULE,
  )
  const editing = { lsp: { CompletionProvider: (services: LangiumServices) => new XrmCompletionProvider(services) } }
  const services = inject(createDefaultModule({ shared }), XrmGeneratedModule, XRM_MODULE, editing)
  shared.ServiceRegistry.register(services)
  registerChecks(services)
  startLanguageServer(shared)
}
