// Today's form of XRM and that of 2019, in one grammar. The parser tells them apart by their keywords,
// and the validator holds a file with an `output` line to today's rules.
grammar Xrm

entry File:
    ('output' output=OutputKind)?
    ( sources+=Source | groups+=Group | dialects+=Dialect | extensions+=NamespaceExtension
    | vocabularies+=Vocabulary | tagBlocks+=LanguageTags | templates+=NamedTemplate | maps+=TriplesMap
    | vocabularies+=OldDatatypes | typeBlocks+=OldSourceTypes )*;

OutputKind returns string: 'r2rml' | 'rml' | 'carml' | 'csvw';

// Sources

fragment SourceClauses:
    ('type' sourceType=SourceTypeName)?
    ('source' isQuery?='query'? location=STRING)?
    ('null' nullText=STRING)?
    ('dialect' dialect=[Dialect:ID])?
    ('xml-namespace-extension' extension=[NamespaceExtension:ID])?;

SourceTypeName returns string: 'rdb' | 'csv' | 'xml' | 'json' | ID;

Source:
    'logical-source' name=ID '{' SourceClauses ('iterator' iterator=STRING)? 'referenceables' fields+=Field* '}';

Group:
    'source-group' name=ID '{' SourceClauses sources+=Source* '}';

Field:
    name=ID alias=STRING? ('null' nullText=STRING)?;

Dialect:
    'dialect' name=ID '{' settings+=Setting* '}';

Setting:
    key=TextSetting text=STRING | key=FlagSetting flag=Flag | key=CountSetting count=INT;

TextSetting returns string: 'delimiter' | 'commentPrefix' | 'encoding' | 'lineTerminators' | 'quoteChar';
FlagSetting returns string: 'doubleQuote' | 'header' | 'skipBlankRows' | 'skipInitialSpace' | 'trim';
CountSetting returns string: 'headerRowCount' | 'skipColumns' | 'skipRows';
Flag returns string: 'true' | 'false';

NamespaceExtension:
    'xml-namespace-extension' name=ID '{' prefixes+=Prefix+ '}';

// Vocabularies

Prefix:
    'prefix' label=STRING namespace=STRING;

Vocabulary:
    'vocabulary' name=ID '{' prefix=Prefix
        ('classes' classes+=Term*)? ('properties' properties+=Term*)? ('datatypes' datatypes+=Term*)? '}';

Term:
    name=ID alias=STRING? ('{' notes+=Note (',' notes+=Note)* '}')?;

Note:
    key=STRING ':' text=STRING;

TermReference:
    vocabulary=[Vocabulary:Qualifier] '.' term=[Term:ID];

LanguageTags:
    {infer LanguageTags} 'language-tags' '{' tags+=LanguageTag* '}';

LanguageTag:
    name=ID;

NamedTemplate:
    'template' name=ID text=STRING;

// Maps

TriplesMap:
    'map' name=ID 'from' (group=[Group:Qualifier] '.')? source=[Source:ID] '{'
        'subject' subject=Entry
        ('graphs' graphs+=Entry+)?
        ('types' types+=TermReference+ typesEnded?=';'?)?
        ('properties' properties+=PropertyEntry+)?
    '}';

Entry:
    value=(FieldValue | TemplateValue | ConstantValue) ended?=';'?;

PropertyEntry:
    property=TermReference value=(FieldValue | TemplateValue | ConstantValue | ParentValue | OldLinkValue)? ended?=';'?;

FieldValue:
    isMulti?='multi-reference'? 'from' field=[Field:ID]
    ('with' ('datatype' datatype=TermReference | 'language-tag' language=[LanguageTag:ID]))?
    ('as' kind=TermKind)?;

TemplateValue:
    'template' (text=STRING | template=[NamedTemplate:ID]) ('with' fields+=[Field:ID]+)? ('as' kind=TermKind)?;

ConstantValue:
    'constant' (text=STRING | term=TermReference);

ParentValue:
    'parent-map' parent=[TriplesMap:ID] joins+=Join*;

Join:
    'join' child=[Field:ID] 'with' parent=[Field:ID];

TermKind returns string: 'IRI' | 'BlankNode' | 'Literal';

// 2019 only

OldSourceTypes:
    {infer OldSourceTypes} 'source-types' '{' types+=OldSourceType* '}';

OldSourceType:
    name=ID 'referenceFormulation' formulation=STRING;

OldDatatypes infers Vocabulary:
    isOld?='datatypes' name=ID '{' prefix=Prefix datatypes+=Term* '}';

OldLinkValue:
    'link' linked=[TriplesMap:ID] 'with' fields+=[Field:ID]+;

Qualifier returns string: ID | BEFORE_DOT;

terminal ID: /\^?[_a-zA-Z]\w*/;
terminal INT returns number: /\d+/;
terminal STRING: /"(\\[\s\S]|[^"\\])*"|'(\\[\s\S]|[^'\\])*'/;

// Never matched: the lexer gives it to a name before a dot, which is what ended a list of fields in 2019.
terminal BEFORE_DOT: /\uffff/;

hidden terminal SPACE: /\s+/;
hidden terminal ML_COMMENT: /\/\*[\s\S]*?\*\//;
hidden terminal SL_COMMENT: /\/\/[^\n\r]*/;
