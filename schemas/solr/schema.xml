<?xml version="1.0" encoding="UTF-8"?>
<!-- fonds folds case and accents and splits words before it sends them, so that Solr and the
     embedded engine find the same. docs/search.md describes the fields. -->
<schema name="fonds" version="1.7">
  <fieldType name="number" class="solr.LongPointField" indexed="false" stored="false"/>
  <fieldType name="term" class="solr.StrField" docValues="false" stored="false" multiValued="true"/>
  <fieldType name="column" class="solr.StrField" stored="false"/>
  <fieldType name="kept" class="solr.StrField" indexed="false" docValues="false"/>
  <fieldType name="words" class="solr.TextField" stored="false" multiValued="true"
             positionIncrementGap="100">
    <analyzer><tokenizer name="whitespace"/></analyzer>
  </fieldType>

  <uniqueKey>id</uniqueKey>
  <field name="id" type="column" required="true"/>
  <field name="_version_" type="number"/>
  <field name="fingerprint" type="number"/>
  <field name="content_id" type="number"/>
  <field name="readers" type="term"/>

  <field name="title" type="words"/>
  <field name="creator" type="words"/>
  <field name="subject" type="words"/>
  <field name="description" type="words"/>
  <field name="publisher" type="words"/>
  <field name="contributor" type="words"/>
  <field name="date" type="words"/>
  <field name="type" type="words"/>
  <field name="format" type="words"/>
  <field name="identifier" type="words"/>
  <field name="source" type="words"/>
  <field name="language" type="words"/>
  <field name="relation" type="words"/>
  <field name="coverage" type="words"/>
  <field name="rights" type="words"/>
  <field name="name" type="words"/>
  <field name="avu" type="words"/>
  <field name="metadata" type="words"/>
  <field name="text" type="words"/>

  <field name="keys" type="term"/>
  <field name="dates" type="term"/>
  <dynamicField name="facet_*" type="column" multiValued="true"/>
  <dynamicField name="by_*" type="column"/>

  <field name="opening" type="kept"/>
  <field name="rest" type="kept"/>
  <field name="note" type="kept"/>
</schema>
