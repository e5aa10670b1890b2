"""Patterns for literals: the parts of a line that are the same in every language, and must not be translated.

Repeats are bounded or possessive, so that no line takes quadratic time.
"""

from mtsys.text.scripts import LETTER, LETTERS, MARK, UNSPACED, UNSPACED_LETTER

_ATTRIBUTE = r"""[\w:@.-]++ (?: \s*=\s* (?: "[^"]{0,2000}+" | '[^']{0,2000}+' | [^\s"'<>]{1,2000}+ ) )?"""
TAG = rf"</? [A-Za-z0-9][\w:.-]*+ (?: \s+ {_ATTRIBUTE} ){{0,50}}+ \s* /?> | <!-- .{{0,2000}}? -->"

# Punctuation belongs to an address only if more of the address follows it. So do brackets, if they are paired.
_INNER = r"[.,;:!?'*]"
_PLAIN = rf"""(?= [^\s<>"`()\[\]{{}}\p{{Pi}}\p{{Pf}}\p{{Term}}„‚…—{_INNER}{UNSPACED}] ) \X"""
_UNSPACED_NAME = rf"(?<=[/\\=\#_]) (?: (?={UNSPACED_LETTER}) \X )++"
_PAIRED = r"\( [^\s()]{0,200}+ \) | \[ [^\s\[\]]{0,200}+ \] | \{ [^\s{}]{0,200}+ \}"
_REST = rf"(?: {_INNER}{{0,5}}+ (?: {_PLAIN} | {_UNSPACED_NAME} | {_PAIRED} ) )"
_HOST = rf"{LETTERS} (?: [.-] {LETTERS} ){{0,20}}"
ADDRESS = rf"""
    (?: [A-Za-z][A-Za-z0-9+.-]{{1,20}}:// | www\. | mailto: | tel: | doi: | urn: ) {_REST}++
  | {LETTER} [{LETTER}._%+'-]{{0,63}}+ @ {_HOST}
  | (?<!{LETTER}) [@\#] {LETTERS} (?: [_.@-]++ {LETTERS} )*+
"""
PATH = rf"""
    (?<![{LETTER}/>)\]}}]) (?: ~ | \.\.? )? / (?=[{LETTER}._]) {_REST}++
  | (?: [A-Za-z]: | \\ ) \\ (?: [{LETTER}_.()-]++ (?: [ ] [{LETTER}_.()-]++ ){{0,3}} \\ )*+ {_REST}*+
  | {LETTERS} (?: [-_./\\] {LETTERS} ){{0,20}} \. [a-z][a-z0-9]{{1,7}}+ (?!{LETTER})  # a file or a host
    (?: :[0-9]++ )? (?: (?=/) {_REST}++ )?
"""
_PLACEHOLDER = r"""
    %[A-Z_]{2,40}% | %% | %[1-9] (?! [\w$] | \.[0-9] )
  | (?<![0-9]) % (?: [0-9]+\$ | \(\w+\) )? [-+\#0]? (?: [0-9]++ | \* )? (?: \.[0-9*]++ )? (?: hh? | ll? | z )?
    [sdiufFeEgGxXocprSv@]
  | \{\{ [^{}]{0,200}+ \}\}\}? | \{% [^{}]{0,200} %\} | [$%\#]? \{ [^\s{}]{0,200}+ \}
  | \{ \w++ , [ ]? (?: number | date | time ) [^{}]{0,200}+ \}
  | \$ [A-Za-z_][A-Za-z0-9_]*+ | \\[nrt]
"""
_ENTITY = r"& (?: [A-Za-z][A-Za-z0-9]{1,31} | \#[0-9]{1,7} | \#[xX][0-9A-Fa-f]{1,6} ) ;"
_CODE = rf"""
    ` [^`\s] [^`]{{0,200}}+ ` (?!{LETTER})
  | _{{0,2}} {LETTERS} (?: _++ {LETTERS} )++ _*+ (?: \(\) )? | __ {LETTERS} __ | {LETTERS} \(\)
  | [A-Za-z]{{1,10}} (?: \+\+ | \# ) (?!\p{{L}})
  | (?<!\S) -- [a-z]++ (?: -[a-z]++ )*+
"""
_EMOJI = r"""
    (?= \p{Extended_Pictographic} | \p{Regional_Indicator} | [0-9\#*]\ufe0f?\u20e3 ) \X
  | (?<!\S) (?: [:;]-?[()DP] | :[a-z_]{2,40}: ) (?![^\s.,!?])
"""
# Also dates, times, versions and amounts. One that goes on as a word (3rd, 20-year-old) is a word.
_NUMBER = rf"""
    (?: (?<![^\s(\[]) [-+−±] )? \p{{Sc}}? [0-9]++ (?: [-.,:/–'’T+] [0-9]++ | [\u00a0\u202f\u2009] [0-9]{{3}} )*+
    (?: (?<=:[0-9.]{{2,12}}) (?: Z | [ap]m ) )? (?! -?{LETTER} ) (?: [\u00a0\u202f]? [%‰\p{{Sc}}] )?
"""

LITERAL = rf"(?> {ADDRESS} | {PATH} | {_PLACEHOLDER} | {_ENTITY} | {_CODE} | {_EMOJI} | {_NUMBER} ) (?!{MARK})"
