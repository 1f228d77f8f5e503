# Scans and recordings go to the resource "large", whatever their collection asks for.
acSetRescSchemeForCreate {
    on ($objPath like "*/scans/*" || $objPath like "*.wav") {
        msiSetDefaultResc("large", "forced");
    }
}
