<?xml version="1.0" encoding="UTF-8"?>
<foxml:digitalObject xmlns:foxml="info:fedora/fedora-system:def/foxml#" VERSION="1.1" PID="example:Document">
  <foxml:objectProperties>
    <foxml:property NAME="info:fedora/fedora-system:def/model#label" VALUE="A document that has a PDF"/>
  </foxml:objectProperties>
  <foxml:datastream ID="RELS-EXT" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="RELS-EXT.0" MIMETYPE="application/rdf+xml">
      <foxml:xmlContent>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
                 xmlns:model="info:fedora/fedora-system:def/model#">
          <rdf:Description rdf:about="info:fedora/example:Document">
            <model:hasModel rdf:resource="info:fedora/fedora-system:ContentModel-3.0"/>
            <model:hasService rdf:resource="info:fedora/example:Views"/>
          </rdf:Description>
        </rdf:RDF>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="DS-COMPOSITE-MODEL" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="DS-COMPOSITE-MODEL.0" MIMETYPE="text/xml"
        FORMAT_URI="info:fedora/fedora-system:FedoraDSCompositeModel-1.0">
      <foxml:xmlContent>
        <dsCompositeModel xmlns="info:fedora/fedora-system:def/dsCompositeModel#">
          <dsTypeModel ID="PDF"><form MIME="application/pdf"/></dsTypeModel>
        </dsCompositeModel>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
</foxml:digitalObject>
