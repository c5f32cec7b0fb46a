<?xml version="1.0" encoding="UTF-8"?>
<!-- Made up. The second lacks its provenance, and the third repeats the second's ISCI. -->
<descriptions
    xmlns:dc="http://purl.org/dc/elements/1.1/"
    xmlns:dcterms="http://purl.org/dc/terms/"
    xmlns:cld="http://purl.org/cld/terms/"
    xmlns:marcrel="http://www.loc.gov/loc.terms/relators/">
  <description>
    <dc:identifier>[RU-10006117]Рукописи</dc:identifier>
    <dc:title xml:lang="ru">Рукописи</dc:title>
    <dcterms:abstract xml:lang="ru">Рукописи из собрания музея.</dcterms:abstract>
    <dc:language>rus</dc:language>
    <cld:isLocatedAt>Музей Заречья</cld:isLocatedAt>
    <dcterms:provenance>Собрана уездным обществом краеведов.</dcterms:provenance>
    <dcterms:created>1820/1917</dcterms:created>
    <marcrel:OWN>Музей Заречья</marcrel:OWN>
    <dcterms:hasPart>[RU-10006117]Письма</dcterms:hasPart>
  </description>
  <description>
    <dc:identifier>[RU-10006117]Письма</dc:identifier>
    <dc:title xml:lang="ru">Письма</dc:title>
    <dcterms:abstract xml:lang="ru">Письма из собрания музея.</dcterms:abstract>
    <dc:language>rus</dc:language>
    <cld:isLocatedAt>Музей Заречья</cld:isLocatedAt>
    <dcterms:created>1820/1917</dcterms:created>
    <marcrel:OWN>Музей Заречья</marcrel:OWN>
    <dcterms:isPartOf>[RU-10006117]Рукописи</dcterms:isPartOf>
  </description>
  <description>
    <dc:identifier>[RU-10006117]ПИСЬМА</dc:identifier>
    <dc:title xml:lang="ru">Почтовые карточки</dc:title>
    <dcterms:abstract xml:lang="ru">Почтовые карточки из собрания музея.</dcterms:abstract>
    <dc:language>rus</dc:language>
    <cld:isLocatedAt>Музей Заречья</cld:isLocatedAt>
    <dcterms:provenance>Собрана уездным обществом краеведов.</dcterms:provenance>
    <dcterms:created>1820/1917</dcterms:created>
    <marcrel:OWN>Музей Заречья</marcrel:OWN>
  </description>
</descriptions>
