import {
  DefaultDocumentBuilder,
  type LangiumCoreServices,
  type LangiumDocument,
  type LangiumSharedCoreServices,
  type Module,
  type PartialLangiumCoreServices,
  type ValidationAcceptor,
} from 'langium'
import { checkDuplicates, checkOtherDeclarations, checkSources } from './declaration-checks.js'
import type { File } from './generated/ast.js'
import { checkMaps } from './map-checks.js'
import { is2019 } from './meaning.js'
import { createParser, XrmLexer, XrmSyntaxMessages, XrmValueConverter } from './parsing.js'
import { XrmLinker, XrmScopeComputation, XrmScopeProvider } from './scoping.js'

/** What the compiler and the language server both change in Langium's defaults. */
export const XRM_MODULE: Module<LangiumCoreServices, PartialLangiumCoreServices> = {
  parser: {
    Lexer: services => new XrmLexer(services),
    LangiumParser: createParser,
    ValueConverter: () => new XrmValueConverter(),
    ParserErrorMessageProvider: services => new XrmSyntaxMessages(services),
  },
  references: {
    Linker: services => new XrmLinker(services),
    ScopeComputation: services => new XrmScopeComputation(services),
    ScopeProvider: services => new XrmScopeProvider(services),
  },
}

/** A name declared twice affects a file that refers to nothing in the changed one, so every file is checked again. */
class XrmDocumentBuilder extends DefaultDocumentBuilder {
  override updateBuildOptions = { validation: { stopAfterLexingErrors: true, stopAfterParsingErrors: true } }

  protected override shouldRelink(_document: LangiumDocument): boolean {
    return true
  }
}

export const XRM_SHARED_MODULE = {
  workspace: { DocumentBuilder: (services: LangiumSharedCoreServices) => new XrmDocumentBuilder(services) },
}

export function registerChecks(services: LangiumCoreServices): void {
  services.validation.ValidationRegistry.register({
    File(file: File, accept: ValidationAcceptor) {
      const project = services.shared.workspace.LangiumDocuments.all
        .map(document => document.parseResult.value as File)
        .toArray()
      const isOld = is2019(file, project)
      // The compiler of 2019 let names repeat, and its projects must still compile.
      if (!isOld) checkDuplicates(file, project, accept)
      checkSources(file, project, accept)
      checkOtherDeclarations(file, isOld, accept)
      checkMaps(file, isOld, accept)
    },
  } as never)
}
